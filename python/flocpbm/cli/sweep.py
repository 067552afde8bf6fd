"""`flocpbm sweep`."""

import argparse
import contextlib
from pathlib import Path

from .._display import sweep_figure, sweep_text
from .._display.text import printable
from .._ensemble import parallel
from .._ensemble.sweeps import LOST
from .._files import output
from .._files.scenario import read_scenario
from .._files.sweep_size import check_sweep
from . import _outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", type=Path, help="a TOML file with a [sweep] table")
    _outputs.add_arguments(parser)
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--threads", type=int, metavar="N", help="default: one for each core")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument(
        "--checkpoint",
        type=Path,
        metavar="FILE",
        help="keep finished members here, and resume from it; by default OUTPUT.checkpoint, "
        "which is deleted once OUTPUT is written",
    )


def run(arguments: argparse.Namespace) -> None:
    scenario = read_scenario(arguments.scenario)
    _outputs.check(arguments, scenario.context.files)
    passing = arguments.output and not arguments.checkpoint
    checkpoint = Path(f"{arguments.output}.checkpoint") if passing else arguments.checkpoint
    others = [path.resolve() for path in (arguments.output, arguments.plot) if path]
    if checkpoint and checkpoint.resolve() in others:
        raise ValueError(f"{checkpoint} cannot be both the checkpoint and an output; rename one")
    check_sweep(scenario, arguments.output, arguments.plot, checkpoint)
    address = arguments.scheduler
    if checkpoint and checkpoint.exists():
        scenario.context.notes.append(f"Resumed from {checkpoint}.")
    try:
        with parallel.dask_client(address) if address else contextlib.nullcontext() as executor:
            where = {"executor": executor, "threads": arguments.threads, "checkpoint": checkpoint}
            result = scenario.sweep(**where)
    except KeyboardInterrupt:
        if checkpoint and checkpoint.exists():
            raise KeyboardInterrupt(f"the same command resumes from {checkpoint}") from None
        raise
    failures = result["failure"].values.ravel().tolist()
    if arguments.output and not all(failures):
        output.write(result, arguments.output)
    if passing and not any(why.startswith(LOST) for why in failures):
        checkpoint.unlink()
    if all(failures):
        raise ValueError(f"{arguments.scenario}: every member failed; the first: {failures[0]}")
    if arguments.plot:
        output.write_figure(sweep_figure.sweep_figure(result), arguments.plot)
    for line in (scenario.title, *scenario.context.notes):
        print(printable(line))
    print(sweep_text.sweep_table(result))
