"""`flocpbm psd`."""

import argparse
import ast
import inspect
import re
import shlex
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._data.distribution import SIZE_IS
from .._display import distribution_text
from .._display.distribution_figure import distribution_figure
from .._display.text import printable
from .._files import distributions, output
from .._reading.logs.series import read_series
from .._reading.options import BASES, VALUES
from .._reading.psd import read_psd
from . import _outputs


def _numbers(text: str) -> list[float]:
    """A list, or first:last:count for sizes evenly spaced in their logarithm."""
    try:
        if spaced := re.fullmatch(r"(\d[\d.e-]*):(\d[\d.e-]*):(\d{1,4})", text):
            return np.geomspace(float(spaced[1]), float(spaced[2]), int(spaced[3])).tolist()
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is neither a list like 2.5,5,10 nor first:last:count like 2.5:500:33"
        ) from None


def _edges(text: str) -> list[float] | str:
    """As `_numbers`, or the name of an instrument's classes."""
    return text if text[:1].isalpha() else _numbers(text)


def _column(text: str) -> tuple[str, list[str]]:
    """HEADING=VARIABLE or HEADING=VARIABLE:UNIT."""
    heading, sign, target = text.rpartition("=")
    if not sign:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not like 'Mean size=d43:um' or 'Deel=volume'"
        )
    return heading.strip(), [part.strip() for part in target.split(":", 1)]


def _condition(text: str) -> tuple[str, str]:
    """HEADING=VALUE."""
    heading, sign, value = text.partition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 'Site=inlet'")
    return heading.strip(), value


def _length(text: str) -> float | str:
    """A number of metres, or a number with its unit."""
    try:
        return float(text)
    except ValueError:
        return text


_SWITCH = {"action": argparse.BooleanOptionalAction}
_LIST = {"type": _numbers, "metavar": "LIST"}

#: Each keyword of `read_psd` and `read_series`, with the help and the settings of its flag.
_OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "size_is": ("what a size is to its class", {"metavar": f"{{{','.join(SIZE_IS)}}}"}),
    "unit": ("unit of the sizes: nm, um, mm, cm or m", {}),
    "basis": ("what the values count", {"choices": BASES}),
    "cumulative": ("whether the values are cumulative", _SWITCH),
    "values": ("the scale of the values; amounts are scaled to 100 %%", {"choices": VALUES}),
    "sizes": ("a size for each class of a file that lists none, in m or --unit", _LIST),
    "edges": (
        "or all class edges: 2.5,5,10, evenly in log size 2.5:500:33, or LISST-100X-C",
        _LIST | {"type": _edges},
    ),
    "first_column": ("the column of the first class, from 1", {"type": int, "metavar": "N"}),
    "columns": (
        "what a column holds, such as 'Maat=size:um' or 16=flow:m3/d; repeat for each column",
        {"type": _column, "action": "append", "metavar": "HEADING=VARIABLE[:UNIT]"},
    ),
    "single_flocs": ("whether the file lists single flocs rather than classes", _SWITCH),
    "pixel_size": ("the side of a pixel, such as 2.5um", {"type": _length, "metavar": "LENGTH"}),
    "time": ("the heading or the number of the column of times", {"metavar": "HEADING"}),
    "time_unit": ("unit of the times: ms, s, min, h or d", {"metavar": "UNIT"}),
    "day_first": ("whether 01/02/2024 is the first of February", _SWITCH),
    "sheet": ("a worksheet's name, or its number from 1", {}),
    "encoding": ("the text's encoding, such as cp1252", {}),
    "decimal": ("the decimal mark, . or ,", {"metavar": "MARK"}),
    "separator": ("the character between cells, or 'tab'", {"metavar": "CHARACTER"}),
    "thousands": ("the mark between thousands", {"metavar": "MARK"}),
    "header": ("the line of the headings, from 1; 0 for none", {"type": int, "metavar": "LINE"}),
    "missing": (
        "what marks a missing value, such as Bad or 9999; repeat for each",
        {"action": "append", "metavar": "MARK"},
    ),
    "date_format": ("how dates are written, as in '%%d-%%m-%%y %%H:%%M'", {"metavar": "FORMAT"}),
    "timezone": ("the zone of the dates, such as Europe/Amsterdam", {"metavar": "ZONE"}),
    "start": ("with --series, the date that is time 0", {"metavar": "DATE"}),
    "where": (
        "with --series, keep the records with this value; repeat for more",
        {"type": _condition, "action": "append", "metavar": "HEADING=VALUE"},
    ),
    "sort": ("with --series, whether to sort records that are out of order", _SWITCH),
}
_NAME = "|".join(_OPTIONS)
_TEXT = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_MENTION = re.compile(
    rf"(?P<listing>columns|where|missing)=(?P<entry>\[{_TEXT}\]"
    rf"|\{{(?:{_TEXT}|\d+): (?:{_TEXT}|\[{_TEXT}, {_TEXT}\])\}})"
    r"""|(?P<quoted>(?<!\w)'[^']*')"""
    rf"|`(?P<marked>{_NAME})`"
    rf"|\b(?P<switch>{_NAME})=(?P<state>True|False)\b"
    rf"""|\b(?P<set>{_NAME})=(?=["'\d])"""
    rf"|(?:^|(?<=^unknown ))(?P<opening>{_NAME})\b(?!:)"
)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _entry(written: str) -> str | None:
    """A flag's value for a list or a dict of one entry; None if a cell only looks like one."""
    try:
        entries = ast.literal_eval(written)
    except (ValueError, SyntaxError):
        return None
    if isinstance(entries, list):
        return str(entries[0])
    ((heading, target),) = entries.items()
    return f"{heading}={target if isinstance(target, str) else ':'.join(target)}"


def _with_flags(message: object, path: Path) -> str:
    """A reader's `message`, with flags for its keywords. The path and quoted cells are kept."""

    def flag(match: re.Match[str]) -> str:
        if match["listing"]:
            if (entry := _entry(match["entry"])) is None:
                return match[0]
            return f"--{match['listing']}{'=' if entry[:1] == '-' else ' '}{shlex.quote(entry)}"
        if match["switch"]:
            return _flag(("no_" if match["state"] == "False" else "") + match["switch"])
        if match["set"]:
            return f"{_flag(match['set'])} "
        return match["quoted"] or _flag(match["marked"] or match["opening"])

    start = str(path) if str(message).startswith((f"{path}:", f"{path},")) else ""
    text = str(message).removeprefix(start)
    text = text.replace("columns={HEADING: [VARIABLE, UNIT]}", "--columns HEADING=VARIABLE:UNIT")
    return start + _MENTION.sub(flag, text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="a CSV, TSV, TXT, XLSX or XLS file")
    parser.add_argument("--json", action="store_true", help="print everything, as JSON")
    parser.add_argument(
        "--series",
        action="store_true",
        help="read summary sizes, turbidity, solids or flow against time",
    )
    _outputs.add_arguments(parser)
    group = parser.add_argument_group("to override what the file seems to say")
    for name, (summary, settings) in _OPTIONS.items():
        group.add_argument(_flag(name), help=summary, **settings)


def _read(reader: Callable[..., Any], arguments: argparse.Namespace) -> Any:
    """Call `reader` with the flags as its keywords, and name flags in its messages."""
    path = arguments.file
    options = {name: value for name in _OPTIONS if (value := getattr(arguments, name)) is not None}
    if unused := [name for name in options if name not in inspect.signature(reader).parameters]:
        if not arguments.series:
            raise ValueError(f"{_flag(unused[0])} is for series; leave it out, or add --series")
        raise ValueError(f"{_flag(unused[0])} is for distributions; leave it or --series out")
    if "where" in options:
        pairs = arguments.where
        options["where"] = {key: [value for own, value in pairs if own == key] for key, _ in pairs}
    if "columns" in options:
        options["columns"] = dict(arguments.columns)
        if len(options["columns"]) < len(arguments.columns):
            raise ValueError("--columns names one heading twice; keep one entry")
    try:
        with warnings.catch_warnings(record=True) as caught:
            result = reader(path, **options)
    except ValueError as error:
        message = _with_flags(error, path).replace("in Python, read_series", "--series shows them")
        raise ValueError(message) from None
    for warning in caught:
        warnings.warn(_with_flags(warning.message, path), warning.category, stacklevel=1)
    return result


def _run_series(arguments: argparse.Namespace) -> None:
    if arguments.plot:
        raise ValueError("--plot draws distributions; leave it or --series out")
    series = _read(read_series, arguments)
    if arguments.output:
        distributions.write_series(series, arguments.output)
    if arguments.json:
        print(distributions.series_as_json(series, str(arguments.file)))
    else:
        notes = printable(_with_flags(series.attrs["notes"], arguments.file))
        print(distribution_text.series_table(series), "", notes, sep="\n")


def run(arguments: argparse.Namespace) -> None:
    path = arguments.file
    _outputs.check(arguments, [path])
    if arguments.series:
        _run_series(arguments)
        return
    samples = _read(read_psd, arguments)
    if arguments.output:
        distributions.write(samples, arguments.output)
    if arguments.plot:
        output.write_figure(distribution_figure(samples), arguments.plot)
    if arguments.json:
        print(distributions.as_json(samples, str(path)))
    else:
        notes = (_with_flags(note, path) for note in distribution_text.notes(samples))
        print(distribution_text.as_text(samples), "", *notes, sep="\n")
