"""A fleet's alerts to pages: what takes several feeds to see.

alerts ─ routes ─ groups ─ rank ─┬─ page
                                 └─ digest

`triage` joins these steps. `pages` tracks what a receiver has yet to be sent, and `pacing` says
when to send a group. `notify` drives them by the wall clock, and `backtest` by the data's.

Words used throughout:

page      an incident that alerted, with the state of its delivery to one receiver
budget    the pages a week that a route may send: `notify.pages_per_week`
rank      a group's importance in its fleet, as one number; higher is graver
line      the threshold that a rank must pass to page
held      below the line, and so kept for the digest
news      recent enough to send, as opposed to history, which a replay of old rows gives
notice    the record that a webhook was sent a message about a group
"""
