"""Imported before NumPy is."""

import os

# As the command sets it. With more threads, wide feeds differ in their last bits.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
