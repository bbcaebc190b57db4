"""The sizes of the model's arrays, and names for their indices. Stored state depends on both."""

from tracec.core.jit.records import constants

DAY, HOUR, WEEK = 86_400, 3_600, 7
# History holds today and four weeks. Rows closer than five minutes share a cell of it.
DAYS, TIMES_OF_DAY = 29, 288
# Hourly peaks are kept for today and a week, and each day's records for this many days.
HOURS, PRECEDENT_DAYS = 192, 90
# A stream's first rows start its means, and it is scored from the second number of rows on.
SEEDS, FIRST_SCORE = 12, 48
PREDICTORS = 9
# The bins of a feature's histogram, and of the score's.
BINS, SCORE_BINS, SCORE_BIN_WIDTH = 64, 600, 0.1
EXCERPT_WINDOWS = 64
# The values of a state that are remembered.
STATES = 8

SIGNALS, BASELINES, STATS = 5, 4, 5
# A feature is one number that a stream gives its window. A channel has one, or one for rises and
# the next for falls. These are their channels.
FEATURES = (
    *("level", "level", "step", "step", "relation", "relation", "stuck", "collapse"),
    *("spike", "erratic", "novelty"),
)
FEATURE_COUNT = len(FEATURES)
KINDS = ("auto", "gauge", "counter", "count", "state", "total", "age")
VIEWS = (
    *("high", "low", "above", "below", "collapse"),
    *("still", "surprise", "state", "limit", "time_left"),
)
# The first five views are each measured over seven spans of time, of up to six blocks of rows.
HELD_VIEWS, SPANS, BLOCKS = 5, 7, 6
HELD_MEASURES = SPANS * HELD_VIEWS
MEASURES = HELD_MEASURES + 6


@constants
class Signal:
    """The residuals of a row: the ways in which it can differ from what was expected."""

    LEVEL, STEP, RELATION, BEND, RATIO = range(SIGNALS)


@constants
class Baseline:
    """The estimates of what a row should be, which seasonal.py combines."""

    ANY_DAY, LIKE_DAY, WEEKDAY, FLAT = range(BASELINES)


@constants
class Feature:
    """Each channel's first feature."""

    LEVEL, STEP, RELATION = range(0, 6, 2)
    STUCK, COLLAPSE, SPIKE, ERRATIC, NOVELTY = range(6, FEATURE_COUNT)


@constants
class Kind:
    """What a stream is said to be. Only its values show that it is an age, such as an uptime."""

    AUTO, GAUGE, COUNTER, COUNT, STATE, TOTAL, AGE = range(len(KINDS))


@constants
class View:
    """The kinds of evidence that gravity is the sum of."""

    HIGH, LOW, ABOVE, BELOW, COLLAPSE, STILL, SURPRISE, STATE, LIMIT, TIME_LEFT = range(len(VIEWS))


@constants
class Measure:
    """What each day has a record of. Before these come the held ones: span × HELD_VIEWS + view."""

    STILL, ABSENT, SURPRISE, HOURS_LEFT, DAYS_LEFT, ROOM_LEFT = range(HELD_MEASURES, MEASURES)
    # These two have no records.
    PAST_LIMIT, NEW_STATE = MEASURES, MEASURES + 1


@constants
class Stat:
    """Of a measure's daily records: the highest, third, seventh and median, and their number."""

    FIRST, THIRD, SEVENTH, MEDIAN, DAYS_KNOWN = range(STATS)


@constants
class Against:
    """What a stream's value is compared with, in a message."""

    SEASON, FORECAST, OTHERS, STILLNESS = range(4)
