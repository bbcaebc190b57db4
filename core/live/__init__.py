"""The live profile. `kernel.py` has the order of work; `channels.py` and `gravity.py` the formulas.

What a window teaches depends on whether it was ordinary, so the work runs row by row, and is
compiled. `s` is always one stream's memory, and `row` its present row: `memory.py` has the fields.
"""
