"""A fleet's alerts to pages: what takes several feeds to see.

alerts ─ routes ─ groups ─ rank ─┬─ page
                                 └─ digest

`triage` joins these steps. `pages` holds what a receiver is owed, and `pacing` says when to tell
it of a group. `notify` drives them by the wall clock, and `backtest` by the data's.
"""
