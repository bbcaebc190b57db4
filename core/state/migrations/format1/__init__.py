"""The `live` scorer that wrote format 1, and the way from its state to today's. Do not improve it.

A journal of format 1 holds rows and no outcome. Only this scorer can tell which of them alerted,
and so what the counters and the day's budget stood at. Later formats journal the outcome.
"""
