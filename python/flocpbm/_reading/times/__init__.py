"""Times as files give them (durations, clock times, dates), turned into elapsed seconds.

`choice` picks the columns, by their `headings` and their `forms`, and `joining` reads them.
`durations` reads numbers and clock times. `stamps` splits dates into their fields, `calendar`
decides the fields' order, and `zones` applies offsets and clock changes.
"""

from .base import AmbiguousDateError, Elapsed, Place, TimeOptions
from .choice import time_columns
from .forms import is_clock, is_day, is_time
from .headings import HEADINGS, heads_time, in_heading, names_time
from .joining import elapsed
from .stamps import is_date, shape_of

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
    "is_date",
    "is_day",
    "is_time",
    "names_time",
    "shape_of",
    "time_columns",
]
