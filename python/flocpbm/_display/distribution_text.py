"""The tables and notes that `flocpbm psd` prints."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from .._data.distribution import Distribution
from .._lazy import xr
from .terminal import SIZES, columns_table, shown, table, time_columns, time_unit
from .text import printable

_MOST_ROWS = 50
_MOST_ALIKE = 2

Samples = Sequence[Distribution]


def summary_sizes(sample: Distribution) -> dict[str, float | None]:
    """The summary sizes, m."""
    return {name: sample.percentile(float(name[1:])) for name in SIZES[:3]} | {"d43": sample.d43}


def micrometres(size: float | None) -> float | None:
    return None if size is None else tidy(size * 1e6)


def tidy(value: float) -> float:
    """`value` without the last digits that a change of unit leaves."""
    return float(f"{value:.13g}")


def as_text(samples: Samples) -> str:
    """A table with a row for each sample, then what was decided."""
    stated = [name for name in SIZES if any(name in sample.stated for sample in samples)]
    unit, seconds = time_unit([sample.time or 0 for sample in samples])
    header = ["", "label", f"time ({unit})", *(f"{name} (um)" for name in SIZES), "unknown (%)"]
    rows = [
        [
            number,
            sample.label if len(sample.label) <= 40 else f"{sample.label[:37]}...",
            None if sample.time is None else sample.time / seconds,
            *map(micrometres, summary_sizes(sample).values()),
            sample.unknown_percent,
            *(micrometres(sample.stated.get(name)) for name in stated),
        ]
        for number, sample in enumerate(samples[:_MOST_ROWS], 1)
    ]
    lines = [table([*header, *(f"file's {name}" for name in stated)], rows)]
    if len(samples) > _MOST_ROWS:
        lines.append(f"{len(samples) - _MOST_ROWS} more samples; --json and -o give all.")
    return "\n".join(lines)


def notes(samples: Samples) -> list[str]:
    """Each note once, with the samples that it concerns if they are not all."""
    concerned: dict[str, list[int]] = {}
    for number, sample in enumerate(samples, 1):
        for note in dict.fromkeys(sample.notes):
            concerned.setdefault(note, []).append(number)
    lines = []
    kinds: Counter[str] = Counter()
    for note, numbers in concerned.items():
        kinds[kind := re.sub(r"[\d.]+", "", note)] += 1
        if kinds[kind] > _MOST_ALIKE:
            continue
        if len(numbers) == len(samples):
            lines.append(note)
        elif len(numbers) > 5:
            lines.append(f"{len(numbers)} samples: {note}")
        else:
            lines.append(f"Sample{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}: {note}")
    if hidden := len(concerned) - len(lines):
        lines.append(f"{hidden} more notes like these; --json gives all.")
    return list(map(printable, lines))


def series_table(series: xr.Dataset) -> str:
    """A row for each of the first records of what `read_series` returned."""
    rows = series.reset_coords().isel(time=slice(_MOST_ROWS))
    columns = time_columns(series["time"], slice(_MOST_ROWS))
    columns |= dict(map(shown, rows.data_vars.values()))
    lines = [columns_table(columns)]
    if (hidden := series.sizes["time"] - _MOST_ROWS) > 0:
        lines.append(f"{hidden} more records; --json and -o give all.")
    return "\n".join(lines)
