"""From a size table to its samples, each with its label, time and notes."""

import re
from dataclasses import dataclass, replace
from typing import Any

from .._checks import Array
from .._data import clock
from .._data.distribution import Distribution
from . import axis as axes
from . import classes, curves, self_check, sieves, times, words
from .cells import Cells
from .instruments import Export
from .options import ReadOptions
from .surroundings import without_statistics
from .tables import Strip, Table

_START = words.Keywords(r"^(?:initial|start|(?:t ?=? ?)?0$)")


@dataclass
class Sample:
    """The arguments of a `Distribution`, before its time is known."""

    place: str
    heading: str
    fields: dict[str, Any]

    def distribution(self) -> Distribution:
        try:
            # A written file has an apostrophe before a label that looks like a formula.
            self.fields["label"] = re.sub(r"^'(?= *[-=+@])", "", self.fields["label"])
            return Distribution(**self.fields)
        except ValueError as error:
            raise ValueError(f"{self.place}: {error}; check the table and the arguments") from None


def from_table(
    export: Export, given: axes.Axis | None, options: ReadOptions, among_others: bool
) -> list[Sample]:
    """The samples of one table, on the classes `given` by the user if any."""
    table = export.table
    axis = given or export.axis or axes.read(table, options.unit)
    if export.amounts:
        options = replace(
            options, values=options.values or "amount", cumulative=bool(options.cumulative)
        )
    found = curves.read(table, axis, options)
    if not found:
        if table.sizes and not table.warnings:
            table.warnings.append(f"The table at {table.sizes[0].where()} holds no values.")
        return []
    table.read = [curve.strip for curve in found]
    shared = table.metadata if len(found) == 1 else without_statistics(table.metadata)
    metadata = [shared | curve.strip.metadata for curve in found]
    unit = "um" if given else axis.unit
    bases = [options.basis or curve.basis or "volume" for curve in found]
    statistics = [
        self_check.statistics(curve.strip, cells, unit, basis)
        for curve, cells, basis in zip(found, metadata, bases, strict=True)
    ]
    stated = list(map(_on_basis, statistics, bases))
    table.notes.insert(0, _source(export, found, bases))
    if given and given.edges is None and not options.size_is:
        table.notes.append("The given sizes were taken as the classes' centres.")
        size_is: str | None = "centre"
    elif not (given or table.sizes):
        size_is = None
    else:
        size_is = classes.convention(table, axis, found, stated, options.size_is)
    lacking = (
        sieves.missing_fines_warning(table, axis, curve) for curve in found if not options.values
    )
    table.warnings += dict.fromkeys(filter(None, lacking))
    table_notes = [*table.notes[:20], *table.warnings]
    table.warnings += [warning for curve in found for warning in curve.warnings]
    if len(table.notes) > 20:
        table_notes.append(f"{len(table.notes) - 20} more notes like these are not shown.")
    samples = []
    # A D50 that stands apart from several samples must be that of one of them.
    unmatched = []
    if len(found) > 1 and not (table.records or any(statistics)) and table.sizes:
        around = self_check.statistics(table.sizes[0], table.metadata, unit, bases[0])
        unmatched = [own for own in around if own.name == "d50"]
    for curve, cells, own, basis in zip(found, metadata, statistics, bases, strict=True):
        passing = curve.is_passing and not all(other.is_passing for other in found[:50])
        kind = "upper" if passing and axis.edges is None and not options.size_is else size_is
        built = classes.build(curve, axis, kind, asked=options.size_is is not None)
        notes = [*table_notes, *curve.notes, *curve.warnings, *built.notes]
        if built.above and basis != "volume":  # The few largest may hold most of the volume.
            built = built.closed()
            notes.append(
                f"The top channel, above {built.edges[-2] * 1e6:.4g} µm, has no upper edge; it was "
                "given the width of its neighbour, and the volume depends on that."
            )
            table.warnings.append(notes[-1])
        _check_totals(table, built, notes)
        agreed, disagreed = self_check.compare(built, basis, own)
        notes += disagreed
        table.warnings += disagreed
        if agreed:
            notes.append(f"The table agrees with the file's own {', '.join(agreed)}.")
        if unmatched and not self_check.compare(built, basis, unmatched)[1]:
            unmatched = []
        percent = built.percent
        if basis != "volume":
            percent = _by_volume(built, basis, curve.strip.where())
            notes.append(f"The values are by {basis}, and were converted to volume as spheres.")
        elif not (options.basis or curve.basis):
            notes.append("The values were taken to be by volume; `basis` overrides this.")
            if curves.may_be_counts(curve):
                notes.append('The values may be counts; if so, pass basis="number".')
                table.warnings.append(notes[-1])
        fields = {
            "edges": built.edges,
            "volume_percent": percent,
            "label": _label(table, curve, cells, len(found) > 1, among_others),
            "centres": built.centres,
            "unknown_percent": built.unknown,
            "size_is": kind,
            "stated": _on_basis(own, "volume"),
            "metadata": cells,
            "notes": notes,
        }
        names = curve.strip.label, table.label
        heading = next(filter(times.in_heading, names), names[0] or names[1])
        samples.append(Sample(curve.strip.where(), heading, fields))
    if unmatched:
        table.warnings.append(
            f"The file states one D50, and none of the {len(found)} samples read has it; if some "
            "columns are no samples, name the right one with `columns`."
        )
    return samples


def _on_basis(statistics: list[self_check.Stated], basis: str) -> dict[str, float]:
    """The percentiles and moment means among `statistics` that are on `basis`."""
    return {own.name: own.size for own in statistics if own.basis == basis and own.name[0] == "d"}


def _source(export: Export, found: list[curves.Curve], bases: list[str]) -> str:
    """A note of the reader, the columns and the weighting."""

    def columns(strips: list[Strip]) -> str:
        numbers = sorted({strip.sheet.columns[at] for strip in strips for at in {*strip.columns}})
        if len(numbers) < 3:
            return f"column{'s' * (len(numbers) > 1)} {' and '.join(map(str, numbers))}"
        some = "" if numbers[-1] - numbers[0] < len(numbers) else f"{len(numbers)} of "
        return f"{some}columns {numbers[0]} to {numbers[-1]}"

    table = export.table
    strips = [curve.strip for curve in found[: 1 if table.records else None]]
    sizes = f"sizes from {columns(table.sizes)}, and " if table.sizes else ""
    if table.sizes and table.records:
        sizes = "sizes from the header, and "
    weighting = " or ".join(dict.fromkeys(bases))
    return f"The {export.reader} reader took {sizes}values by {weighting} from {columns(strips)}."


def _check_totals(table: Table, built: classes.Classes, notes: list[str]) -> None:
    """Note volume of unknown size, and totals far over 100 %."""
    if built.unknown:
        notes.append(
            f"The table stops at {built.edges[-1] * 1e6:.4g} µm and {100 - built.unknown:.4g} %; "
            f"the other {built.unknown:.4g} % is taken to be larger, and its sizes are unknown."
        )
        if not built.percent[-1]:
            notes.append(
                "The values fall short of 100 % though the last class is empty. If nothing is "
                'missing, pass values="amount".'
            )
            table.warnings.append(notes[-1])
    if built.percent.sum() + built.unknown > 103:
        table.warnings.append("Some samples add up to well over 100 %; check the table.")


def _by_volume(built: classes.Classes, basis: str, place: str) -> Array:
    if basis not in self_check.POWERS:
        raise ValueError(f"{place}: the values are by {basis}; export them by volume or number")
    if built.unknown:
        raise ValueError(
            f"{place}: {built.unknown:.3g} % by {basis} lies beyond the table, so no share of "
            'volume is known; export the whole range, or pass values="amount" to ignore it'
        )
    return self_check.reweighted(built, basis, "volume")


def _label(
    table: Table, curve: curves.Curve, cells: dict[str, str], several: bool, among_others: bool
) -> str:
    own = curve.strip.label
    if table.keyed:
        return f"{table.label}, {own}" if several else table.label
    names = [
        text
        for key, text in (curve.strip.metadata if several else cells).items()
        if words.sample_name(key)
    ]
    if names:
        return names[0]
    if several or table.records or not words.heads_values(own):
        return own or table.label
    return table.label if among_others else ""


def _likely_times(
    columns: dict[str, list[str]], headings: list[str], time_options: times.TimeOptions
) -> dict[str, list[str]]:
    """Where to look for times: cells that vary between samples, their headings, or any cell."""
    varied = {key: cells for key, cells in columns.items() if len(set(cells)) > 1}
    if timed := list(filter(times.heads_time, varied)):
        if all(times.is_clock(varied[key][0]) for key in timed):  # They may be of one day.
            days = [k for k, own in columns.items() if times.names_time(k) and times.is_day(own[0])]
            return {key: columns[key] for key in days[:1]} | varied
        return varied
    written = list(map(times.in_heading, headings))
    if len(written) > 1 and _START(headings[0]) and not written[0] and written[1][-1:].isalpha():
        written[0] = "0 s"
    if all(written):
        return {times.HEADINGS: written}
    if time_options.unit and not any(map(times.heads_time, columns)):
        return {times.HEADINGS: headings}
    return columns


def add_times(name: str, samples: list[Sample], time_options: times.TimeOptions) -> list[str]:
    """Set the samples' times. Unreadable times give a warning, unless `time` names them."""
    records = [sample.fields["metadata"] for sample in samples]
    keys = dict.fromkeys(key for record in records for key in record)
    columns = {key: [record.get(key, "") for record in records] for key in keys}
    places = [sample.place for sample in samples]
    if not time_options.names:
        columns = _likely_times(columns, [sample.heading for sample in samples], time_options)
    try:
        cells = {key: Cells.of(texts) for key, texts in columns.items()}
        ways = times.time_columns(cells, places.__getitem__, time_options)
        result = times.elapsed(cells, ways, places.__getitem__, time_options) if ways else None
    except ValueError as error:
        if (
            time_options.names
            or time_options.date_format
            or time_options.day_first is not None
            or isinstance(error, times.AmbiguousDateError)
        ):
            raise ValueError(str(error)) from None
        warning = f"The samples have no times: {str(error).removeprefix(f'{name}, ')}."
        for sample in samples:
            sample.fields["notes"].append(warning)
        return [warning] if len(samples) > 1 else []
    if result is None:
        return []
    for sample, seconds in zip(samples, result.seconds.tolist(), strict=True):
        sample.fields["time"] = seconds
        if len(result.starts) == 1:
            sample.fields["date"] = clock.date_at(str(result.starts[0]), seconds) or None
        sample.fields["notes"] += [result.note, *result.warnings]
    return list(result.warnings)
