"""`read_psd`: size distributions from a particle sizer's export."""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .. import _checks as checks
from .._data.distribution import Distribution
from .._errors import warn
from . import (
    accounting,
    explicit,
    in_rows,
    instruments,
    limits,
    lists,
    mapped,
    samples,
    search,
    sheets,
    times,
    words,
)
from . import axis as axes
from . import columns as mapping
from . import header as headers
from .columns import Column, ColumnMap
from .instruments import Export, lisst, multisizer
from .numbers import LENGTHS
from .options import ReadOptions
from .sample_count import SampleCount
from .samples import Sample
from .sheets import FilePath, Marks, Sheet

#: What `columns` may map a heading to.
VARIABLES = (*mapped.SIZES, *mapped.VALUES, *lists.VARIABLES, "sample", "time")


def read_psd(
    path: FilePath,
    *,
    size_is: str | None = None,
    unit: str | None = None,
    basis: str | None = None,
    cumulative: bool | None = None,
    values: str | None = None,
    sizes: Sequence[float] | None = None,
    edges: Sequence[float] | str | None = None,
    first_column: int | None = None,
    columns: ColumnMap | None = None,
    single_flocs: bool | None = None,
    pixel_size: float | str | None = None,
    time: str | int | None = None,
    time_unit: str | None = None,
    day_first: bool | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    header: int | None = None,
    missing: Marks | None = None,
    date_format: str | None = None,
    timezone: str | datetime.tzinfo | None = None,
    thousands: str | None = None,
) -> list[Distribution]:
    """Read the size distributions in a CSV, TSV, TXT, XLSX or XLS file, in the file's order.

    An instrument's export is known by its layout, and any other table by its structure. A list of
    single flocs is sorted into fine classes. Each result's `notes` say what was decided and why;
    whatever had to be assumed or left out is also raised as a `UserWarning`. Every keyword
    overrides what the file seems to say.

    Parameters
    ----------
    path : str or path-like
        The file, as the instrument or spreadsheet saved it.
    size_is : str, optional
        Whether a size is its class's ``"lower"`` edge, ``"upper"`` edge or ``"centre"``.
    unit : str, optional
        The unit of the sizes: ``"nm"``, ``"um"``, ``"mm"``, ``"cm"`` or ``"m"``.
    basis : str, optional
        What the values count: ``"volume"``, or ``"number"`` or ``"area"``, which are converted.
    cumulative : bool, optional
        Whether the values are cumulative (undersize or oversize) rather than per class.
    values : str, optional
        ``"percent"``, ``"fraction"``, or ``"amount"`` for counts and concentrations, which are
        scaled to 100 %.
    sizes, edges : sequence of float, optional
        For a file that lists no sizes: one size for each class (centres, unless `size_is` says
        otherwise), or all the class edges. Ascending; in m, or in `unit` if that is given.
        `edges` may also name an instrument's classes, such as ``"LISST-100X-C"``.
    first_column : int, optional
        With `sizes` or `edges`, the column of the first class, counting from 1.
    columns : dict, optional
        Maps headings, or the numbers of columns from 1, to variables or to variables and units, as
        in ``{"Maat": ["size", "um"], 2: "volume"}``. The variables are ``size``, ``lower_edge``
        and ``upper_edge``; values by ``volume``, ``number`` or ``area``; ``floc_diameter`` and
        ``floc_area`` in a list of single flocs; ``sample``, ``time`` and ``ignore``.
    single_flocs : bool, optional
        Whether the file lists single flocs rather than classes.
    pixel_size : float or str, optional
        The side of a pixel, for flocs measured in pixels: in m, or as text such as ``"2.5 um"``.
    time : str or int, optional
        The heading or number of the column of the samples' times.
    time_unit : str, optional
        The unit of times that are bare numbers: ``"ms"``, ``"s"``, ``"min"``, ``"h"`` or ``"d"``.
    day_first : bool, optional
        Whether 01/02/2024 is the first of February.
    sheet : str or int, optional
        A worksheet's name, or its number counting from 1. By default, all with a size table.
    encoding, decimal, separator : str, optional
        The text's encoding, decimal mark (``"."`` or ``","``) and separator.
    header : int, optional
        The line or row of the headings, counting from 1; 0 if there are none.
    missing : str, float or list, optional
        What marks a missing value, as in ``["Bad", 9999]``.
    date_format : str, optional
        How dates are written, in the codes of `datetime.datetime.strptime`, as in
        ``"%d-%m-%y %H:%M"``. Several columns of times are joined by spaces.
    timezone : str or datetime.tzinfo, optional
        The zone of dates that state none, such as ``"Europe/Amsterdam"`` or ``"UTC+01:00"``.
    thousands : str, optional
        The mark between thousands: ``"."``, ``","``, a space or an apostrophe.

    Returns
    -------
    list of Distribution
        One for each sample.

    Raises
    ------
    ValueError
        For a fault in the file or an argument, saying where it is and how to correct it.
    OSError
        If the file cannot be opened.

    Examples
    --------
    Half of this sample's volume lies below 40 µm:

    >>> import pathlib, flocpbm as fp
    >>> table = "Size (um),Volume %\\n10,10\\n20,40\\n40,35\\n80,15\\n160,\\n"
    >>> _ = pathlib.Path("sludge.csv").write_text(table)
    >>> (sample,) = fp.read_psd("sludge.csv")
    >>> print(f"{sample.percentile(50) * 1e6:.0f} µm, from {sample.size_is} edges")
    40 µm, from lower edges
    """
    arguments = dict(locals())
    options = ReadOptions.checked(size_is, unit, basis, cumulative, values)
    entries = mapping.checked(columns, VARIABLES)
    if isinstance(time, str | int) and mapping.number_of(time) is not None:
        entries, time = [*entries, Column(time, "time")], None
    given = _given_axis(sizes, edges, first_column, options)

    def requested(entries: list[Column]) -> lists.Request:
        times_asked = times.TimeOptions.of(arguments, *mapping.with_time(entries, time, time_unit))
        return lists.Request.checked(single_flocs, pixel_size, entries, options, times_asked, given)

    request, listed = requested(entries), None
    source = sheets.Source.of(path, arguments)
    pages = multisizer.own_file(source)
    if not pages and request.wanted is not False and (opened := sheets.top_of_long_text(source)):
        (top,), named = explicit.applied([opened[0]], source, entries)
        listed = lists.from_long_text(top, opened[1], request := requested(named))
    if listed is None:
        pages = pages or sheets.load(source, None if given else SampleCount())
        pages, entries = explicit.applied(pages, source, entries)
        listed = lists.from_sheets(pages, request := requested(entries))
    if listed is None:
        try:
            listed = _from_tables(source.name, pages, given, first_column, entries, options)
        except ValueError as error:
            listed = lists.after_refusal(pages, request, error)
    found, warnings = listed
    if len(found) > limits.SAMPLES:
        raise limits.too_many_samples(source.name)
    warnings = list(dict.fromkeys(warnings)) + samples.add_times(source.name, found, request.times)
    if warnings:
        more = f" And {len(warnings) - 5} more, in the notes." if len(warnings) > 5 else ""
        warn(f"{path}: {' '.join(warnings[:5])}{more}", UserWarning)
    return [sample.distribution() for sample in found]


def _from_tables(
    name: str,
    pages: list[Sheet],
    given: axes.Axis | None,
    first_column: int | None,
    entries: list[Column],
    options: ReadOptions,
) -> tuple[list[Sample], list[str]]:
    """The samples in the size tables of all sheets, and the warnings."""
    pages = [mapped.without_ignored(page, entries) for page in pages]
    entries = [entry for entry in entries if entry.variable != mapping.IGNORE]
    options = replace(options, classes=None if given is None else given.sizes.size)
    found = [(page, _exports(page, given, first_column, entries, options)) for page in pages]
    if given is None:
        general = [(page, [e.table for e in some if e.reader == "general"]) for page, some in found]
        kept = {page.name for page, _ in search.without_other_sheets(general)}
        found = [(page, some if page.name in kept else []) for page, some in found]
    tables = [export.table for _, some in found for export in some]
    if not tables:
        raise _no_table(name, pages, given, entries)
    if sum(len(table.curves) if table.records else 1 for table in tables) > limits.SAMPLES:
        raise limits.too_many_samples(name)
    several = sum(bool(some) for _, some in found) > 1
    read = []
    for page, some in found:
        for export in some:
            export.table.notes[:0] = page.notes
            if several and not export.table.keyed:
                export.table.label = page.title
            try:
                read += samples.from_table(export, given, options, several or len(some) > 1)
            except ValueError as error:
                others = [other.title for other, own in found if own and other is not page]
                advice = (
                    f". If that sheet is not wanted, choose one, as in sheet={others[0]!r}"
                    if others
                    else ""
                )
                raise ValueError(f"{error}{advice}") from None
    if not read:
        place = (tables[0].curves or tables[0].sizes)[0].where()
        raise ValueError(f"{place}: found sizes, but no values above 0; export the distribution")
    note, lost = accounting.account([(page, [e.table for e in some]) for page, some in found])
    for sample in read:
        sample.fields["notes"] += filter(None, [*lost, note])
    return read, [*lost, *(warning for table in tables for warning in table.warnings)]


def _given_axis(
    sizes: Any, edges: Any, first_column: Any, options: ReadOptions
) -> axes.Axis | None:
    if first_column is not None:
        checks.whole("first_column", first_column, 1)
    if sizes is None and edges is None:
        if first_column is not None:
            raise ValueError(
                "`first_column` is for files that list no sizes; pass `sizes` or `edges` too"
            )
        return None
    if edges is not None and (sizes is not None or options.size_is):
        raise ValueError("`edges` settles the classes; leave out `sizes` and `size_is`")
    if isinstance(edges, str):
        named = checks.choice("edges", edges.upper(), tuple(lisst.EDGES))
        return axes.Axis.from_edges(lisst.EDGES[named])
    name, listed = ("sizes", sizes) if edges is None else ("edges", edges)
    unit = options.unit or "m"
    metres = checks.increasing(name, checks.non_negative(name, listed, unit=unit)) * LENGTHS[unit]
    if metres[-1] > 0.1:
        raise ValueError(f'`{name}` reach {metres[-1]:g} m; give them in metres, or pass unit="um"')
    count = metres.size - (edges is not None)
    if count < 2:
        raise ValueError(f"`{name}` must describe at least two classes")
    return axes.Axis(
        metres[:count], list(range(count)), unit, edges=None if edges is None else metres
    )


def _exports(
    page: Sheet,
    given: axes.Axis | None,
    first_column: int | None,
    entries: list[Column],
    options: ReadOptions,
) -> list[Export]:
    """A sheet's tables: as `columns` says, as an instrument lays them out, or by structure."""
    if given is not None:
        if first_column is None and (known := lisst.find(page, options)):
            return [replace(export, reader="LISST") for export in known]
        table = in_rows.without_sizes(page, given.sizes.size, first_column)
        return [] if table is None else [Export(table)]
    if any(entry.variable != "time" for entry in entries):
        return list(map(Export, mapped.tables(page, entries)))
    return instruments.find(page, options) or list(map(Export, search.size_tables(page)))


def _no_table(
    name: str, pages: list[Sheet], given: axes.Axis | None, entries: list[Column]
) -> ValueError:
    if given is not None:
        return ValueError(
            f"{name}: no row or column holds {given.sizes.size} values, one for each class; "
            "check `sizes`, `edges` and `first_column`"
        )
    header = headers.find(max(pages, key=lambda page: page.numbers.size), None)
    listing = f"; {mapping.known(header.numbers)}" if header else ""
    if named := [entry.heading for entry in entries if entry.variable != "time"]:
        return ValueError(
            f"{name}: found no table of sizes and values under {', '.join(map(repr, named))}; "
            f"check the headings in `columns`{listing}"
        )
    for page in pages:
        for row, cells in enumerate(page.cells[:100]):
            if any(map(words.statistic, cells[:200])):
                return ValueError(
                    f"{page.where(row)}: found summary sizes, such as D50, but no size table; "
                    "export the whole distribution, or fit these with an experiment's key 'sizes' "
                    "(in Python, read_series)"
                )
    return ValueError(
        f"{name}: found no sizes in order with values beside them{listing}. Head the columns like "
        "'Size (um)' and 'Volume (%)', name them with `columns`, or pass `sizes` or `edges` "
        "if the file lists none"
    )
