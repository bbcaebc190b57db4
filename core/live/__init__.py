"""The `live` profile: from a feed's rows to each window's score, and to each stream's gravity.

    a row ─ counters ─ seasonal, forecast, relations ─ scales ─ channels ─ tails ─ score ─ rank
                           └─ precedent, limits, states, absence ─ gravity

The score says how unusual a window is (score.py). Gravity says how bad that is (gravity.py), and
is what alerts. kernel.py has the order of work, and scorer.py is the way in from Python.

What a window teaches depends on whether it was ordinary (quarantine.py), so the work runs row by
row, and is compiled. `s` is always one stream's model and `row` its present row: model.py has their
fields. `j` is that stream's index, and `work` is scratch space, since nothing may be allocated.
"""
