"""Giving freed memory back to the system."""

import ctypes
import gc
import sys


def release() -> None:
    """After work that took much for a short time. glibc would keep it, and count it as resident."""
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
