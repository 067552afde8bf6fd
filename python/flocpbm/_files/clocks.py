"""The logs that a TOML file names: each is parsed once, and all with dates share one clock."""

import datetime
from collections.abc import Callable, Mapping
from typing import Any

from .._data import clock
from .._errors import located, warn
from .._reading.logs import timing
from .._reading.logs.series import Series
from .context import Context


def read_log(
    public: Callable[..., Any],
    read: Callable[..., Series],
    table: Mapping[str, Any],
    key: str,
    context: Context,
    others: Any = (),
) -> Series:
    """`read` for the file in `table`, whose keys besides `others` are the options of `public`.

    The first file with dates sets the clock. One that has a time 0 of its own is taken off it.
    """
    path, options = context.arguments(public, table, key, others)
    with located(key):
        series = read(path, options, context.logs.opened)
        if series.times.starts and "time_zero" not in table:
            _put_on_clock(series, context, "start" in table and not series.times.is_dated_by_user)
    file, logs = path.name, context.logs
    if doubts := [text for text in series.doubts() if (path, text) not in logs.warned]:
        logs.warned.update((path, text) for text in doubts)
        warn(f"{path}: {' '.join(doubts)}".replace("chosen_", ""), UserWarning)
    # What one input leaves, another may use, so the last such note stands for them all.
    if (earlier := logs.unused.pop(path, None)) in context.notes:
        context.notes.remove(earlier)
    for note in filter(None, [*series.sentences(), series.unused]):
        if (line := f"{file}: {note}".replace("chosen_", "")) not in context.notes:
            context.notes.append(line)
    logs.unused[path] = f"{file}: {series.unused}"
    return series


def _put_on_clock(series: Series, context: Context, is_stated: bool) -> None:
    own = series.times.starts[0]
    if context.start is None:
        context.start = str(own)
        context.open_date = series if len(series.times.starts) > 1 else None
    elif is_stated:
        if clock.seconds_after(context.start, str(own)):
            series.times = series.times._replace(starts=())
    else:
        if (first := context.open_date) and len(series.times.starts) == 1:
            wall = own.replace(tzinfo=None)
            apart = [abs(start.replace(tzinfo=None) - wall) for start in first.times.starts]
            if apart[0] > min(apart) + datetime.timedelta(days=1):
                raise ValueError(
                    f"it is on the clock of {first.name}, but {timing.open_date(first.times)}"
                )
        series.times = timing.counted_from(series.name, series.times, context.start, None)
