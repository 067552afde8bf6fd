"""`flocpbm export`."""

import argparse
from pathlib import Path

from .._display.text import printable
from .._errors import located
from .._export import fmu, gujer, library
from .._export.tables import Request, Tables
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
    return [f"Wrote {arguments.output}, {what}.", *_variables(tables)]


def _variables(tables: Tables) -> list[str]:
    def listed(units: dict[str, str]) -> str:
        """A variable by class or by layer is named once, by its last entry."""
        last = {name.partition("[")[0]: name for name in units}.values()
        return ", ".join(f"{name.replace('[', '[1 to ')} ({units[name] or 1})" for name in last)

    inputs = listed({own.name: own.unit.replace("**", "") for own in tables.inputs})
    outputs = listed({own.name: own.unit for own in tables.outputs})
    return [f"Inputs: {inputs or 'none; name them with --inputs'}", f"Outputs: {outputs}"]
