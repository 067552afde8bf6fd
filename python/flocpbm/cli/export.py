"""`flocpbm export`."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from .._display.text import printable
from .._errors import located
from .._export import fmu, gujer, library
from .._export.inputs import Input
from .._export.outputs import Output
from .._export.tables import Request
from .._files import output
from .._files.scenario import Scenario, read_scenario

_FOR_LIBRARY, _FOR_MATRIX = ("inputs", "outputs"), ("vessel", "max_processes")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", type=Path, help="a TOML file; see docs/simulators.md")
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FILE",
        help="write an .fmu, a .flocpbm for the C library, or a Gujer matrix as .csv or .xlsx",
    )
    add("--inputs", nargs="+", action="extend", metavar="PATH", help="what the host sets")
    add("--outputs", nargs="+", action="extend", metavar="NAME", help="what the host reads")
    add("--time-unit", metavar="UNIT", help="s, min, h or d; s for an FMU, and d for a matrix")
    add("--vessel", metavar="NAME", help="the tank whose processes a Gujer matrix holds")
    add("--max-processes", type=int, metavar="N", help="coarsen the grid until the matrix fits")


def run(arguments: argparse.Namespace) -> None:
    scenario, path = read_scenario(arguments.scenario), arguments.output
    output.check_target(path, (fmu.SUFFIX, library.SUFFIX, *gujer.SUFFIXES), scenario.context.files)
    suffix = path.suffix.lower()
    unused = _FOR_LIBRARY if suffix in gujer.SUFFIXES else _FOR_MATRIX
    for name in (*unused, *(["time_unit"] if suffix == library.SUFFIX else [])):
        if getattr(arguments, name) is not None:
            raise ValueError(f"--{name.replace('_', '-')} has no use for a {suffix} file")
    with located(arguments.scenario):
        report = (_matrix if suffix in gujer.SUFFIXES else _library)(scenario, arguments)
    for line in (scenario.title, *scenario.context.notes, *report):
        print(printable(line))


def _matrix(scenario: Scenario, arguments: argparse.Namespace) -> list[str]:
    given = arguments.vessel, arguments.max_processes, arguments.time_unit or "d"
    matrix = gujer.matrix_of(scenario.system, scenario.times, *given)
    written = gujer.write_matrix(matrix, arguments.output, scenario.context.files)
    return [f"Wrote {' and '.join(map(str, written))}.", *matrix.attrs["notes"].splitlines()]


def _library(scenario: Scenario, arguments: argparse.Namespace) -> list[str]:
    request = Request(
        scenario.system,
        arguments.inputs or (),
        arguments.outputs,
        scenario._options(),
        arguments.time_unit or "s",
        scenario.times,
        scenario.title,
        scenario.fitted,
    )
    if arguments.output.suffix.lower() == fmu.SUFFIX:
        tables, what = fmu.write_fmu(request, arguments.output), f"with time in {request.time_unit}"
    else:
        tables = library.write_for_c(request, arguments.output)
        what = f"with {library.LIBRARY.name} and {library.HEADER.name} beside it"
    return [
        f"Wrote {arguments.output}, {what}.",
        f"Inputs: {_listed(tables.inputs, arguments.inputs) or 'none; name them with --inputs'}",
        f"Outputs: {_listed(tables.outputs, arguments.outputs)}",
    ]


def _listed(variables: Sequence[Input | Output], given: Sequence[str] | None) -> str:
    """A variable that was asked for whole is named by its first and last entries."""
    groups: dict[str, list[Input | Output]] = {}
    for own in variables:
        whole = own.name.rpartition("[")[0]
        groups.setdefault(whole if whole in (given or ()) else own.name, []).append(own)
    return ", ".join(
        " to ".join(dict.fromkeys([own[0].name, own[-1].name]))
        + f" ({own[0].unit.replace('**', '') or 1})"
        for own in groups.values()
    )
