"""Bounds on input, far above real use, so that one bad producer cannot exhaust a process."""

MAX_RECORD_BYTES = 256 * 1024
MAX_NESTING = 32
MAX_STREAMS = 256
MAX_COLUMNS = 4096
MAX_NAME_LENGTH = 200
# Squares and sums of values must stay finite.
MAX_MAGNITUDE = 1e30
REJECT_ROW_LENGTH = 1000
# The earlier scores that a live window is ranked against: a year of half-hourly rows.
RANKED_SCORES = 4380
