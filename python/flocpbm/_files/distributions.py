"""The JSON, CSV and NetCDF that `flocpbm psd` writes."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._data.results import dated, labels
from .._display.distribution_text import Samples, micrometres, notes, summary_sizes, tidy
from .._display.terminal import SIZES
from .._lazy import xr
from . import output

#: The version of the JSON, CSV and NetCDF layouts, stored in each as `format_version`.
PSD_FORMAT = 1


def as_json(samples: Samples, source: str) -> str:
    """Everything that was read, as strict JSON in ASCII, with a line for each sample."""
    records = [
        {
            "label": sample.label,
            "time_s": sample.time,
            **({"date": sample.date} if sample.date else {}),
            **{f"{name}_um": micrometres(size) for name, size in summary_sizes(sample).items()},
            "unknown_percent": tidy(sample.unknown_percent),
            "size_is": sample.size_is,
            "stated": {f"{name}_um": micrometres(size) for name, size in sample.stated.items()},
            "notes": sample.notes,
            "edges_um": list(map(micrometres, sample.edges)),
            "volume_percent": list(map(tidy, sample.volume_percent)),
            "metadata": sample.metadata,
        }
        for sample in samples
    ]
    lines = ",\n".join(json.dumps(record, allow_nan=False) for record in records)
    head = f'"format_version": {PSD_FORMAT}, "file": {json.dumps(source)}'
    return f'{{{head}, "samples": [\n{lines}\n]}}'


def series_as_json(series: xr.Dataset, source: str) -> str:
    """What `read_series` returned, as strict JSON in ASCII, with null for a gap."""
    variables = {
        name: {
            "units": variable.attrs["units"],
            "values": [None if np.isnan(value) else tidy(value) for value in variable.values],
        }
        for name, variable in series.variables.items()
    }
    head = {"format_version": PSD_FORMAT, "file": source, "notes": series.attrs["notes"]}
    if start := series["time"].attrs.get("start"):
        head["start"] = start
    return json.dumps(head | {"variables": variables}, allow_nan=False)


def write_series(series: xr.Dataset, path: Path) -> None:
    """Write what `read_series` returned as CSV or NetCDF, by the end of `path`."""
    table = dated(series.reset_coords(), series["time"].attrs.get("start"))
    output.write(table.assign_attrs(format_version=PSD_FORMAT), path)


def write(samples: Samples, path: Path) -> None:
    """Write CSV or NetCDF, by the end of `path`."""
    if path.suffix.lower() == ".csv":
        output.write_rows(_rows(samples), path)
    else:
        output.write(_dataset(samples), path)


def _rows(samples: Samples) -> Iterator[list[Any]]:
    """A row for each class of each sample, in a layout that `read_psd` reads."""
    yield [
        *("record", "label", "time (s)", "lower edge (um)", "upper edge (um)", "volume (%)"),
        *(f"{name} (um)" for name in SIZES),
        "format_version",
    ]
    for number, sample in enumerate(samples, 1):
        edges, sizes = (
            list(map(micrometres, sample.edges)),
            list(map(micrometres, summary_sizes(sample).values())),
        )
        for *ends, percent in zip(edges, edges[1:], sample.volume_percent, strict=False):
            yield [number, sample.label, sample.time, *ends, tidy(percent), *sizes, PSD_FORMAT]


def _dataset(samples: Samples) -> xr.Dataset:
    """Samples with fewer classes than the longest are padded with NaN."""
    count = max(sample.volume_percent.size for sample in samples)

    def per_class(arrays: list[Any], units: str, name: str) -> tuple[Any, ...]:
        padded = [np.append(array, [np.nan] * (count - array.size)) for array in arrays]
        return ("sample", "class"), np.array(padded), {"units": units, "long_name": name}

    def per_sample(values: list[float | None], attributes: dict[str, str]) -> tuple[Any, ...]:
        return "sample", np.array(values, dtype=float), attributes

    sizes = list(map(summary_sizes, samples))
    variables = {
        "lower_edge": per_class([s.edges[:-1] for s in samples], "m", "smallest diameter in class"),
        "upper_edge": per_class([s.edges[1:] for s in samples], "m", "largest diameter in class"),
        "volume_percent": per_class(
            [s.volume_percent for s in samples], *labels("volume_percent").values()
        ),
        "unknown_percent": per_sample(
            [s.unknown_percent for s in samples],
            {"units": "percent", "long_name": "share of volume above the last class"},
        ),
        **{name: per_sample([own[name] for own in sizes], labels(name)) for name in SIZES},
    }
    coordinates = {
        "label": ("sample", [sample.label for sample in samples], {"long_name": "sample name"}),
        "time": per_sample([sample.time for sample in samples], labels("time")),
    }
    attributes = {"format_version": PSD_FORMAT, "notes": "\n".join(notes(samples))}
    return xr.Dataset(variables, coordinates, attributes)
