"""Times as files give them (durations, clock times, dates), turned into elapsed seconds.

`choice` picks the columns. `durations` reads numbers and clock times. `stamps` splits dates into
their fields, `calendar` decides the fields' order, and `zones` applies offsets and clock changes.
"""

from .base import AmbiguousDateError, Elapsed, Place, TimeOptions
from .choice import elapsed, is_clock, is_day, is_time, time_columns
from .headings import HEADINGS, heads_time, in_heading, names_time
from .stamps import shape_of

__all__ = [
    "HEADINGS",
    "AmbiguousDateError",
    "Elapsed",
    "Place",
    "TimeOptions",
    "elapsed",
    "heads_time",
    "in_heading",
    "is_clock",
    "is_day",
    "is_time",
    "names_time",
    "shape_of",
    "time_columns",
]
