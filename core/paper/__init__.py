"""The `paper` profile: TRACE-C as published. Its output never changes.

Matthew Faucher, "TRACE-C: Rank-Calibrated Relational Anomaly Detection for Multi-Stream
Operational Telemetry", 2026, doi:10.5281/zenodo.22012123. Equations have the paper's numbers.
Where it leaves a detail open, this follows the author's implementation. Start at scorer.py.
"""
