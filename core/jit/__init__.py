"""Turning plain functions over NumPy records into machine code. It knows nothing of detection."""
