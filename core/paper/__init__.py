"""TRACE-C as published: Matthew Faucher, 2026, doi:10.5281/zenodo.22012123."""
