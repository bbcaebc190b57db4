"""From a table's cells to times and streams. Files and DataFrames both come this way.

RawTable ─ SourceTable, whose times are read ─ CombinedTable ─ series and streams
"""
