"""Deciding which of a checkpoint's members still hold for the sweep that opens it."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import _version
from .._errors import warn
from .._integrate.options import MAX_STEPS
from . import checkpoint, fingerprints
from .members import Members
from .work import Chunk, Job, solve_chunk

#: Machines round differently, so their results agree only to a multiple of `rtol`.
_AGREEMENT = 50


def _why_outdated(stored: dict[str, Any], current: dict[str, Any]) -> str | None:
    """Why no stored member can be trusted, if that is so."""
    if stored.get("release", current["release"]) != current["release"]:
        return f"was written by flocpbm {stored['release']}"
    if current["functions"] and "functions" not in stored:
        return "knows its Python functions by name only"
    if current["max_steps"] < stored.get("max_steps", MAX_STEPS):
        verb = "was" if "max_steps" in stored else "may have been"
        return f"{verb} written with a higher max_steps"
    return None


def _reproduces(store: checkpoint.Checkpoint, job: Job, members: Members) -> bool:
    """Whether the first and the last member that succeeded come out the same when solved now."""
    ends: dict[int, dict[str, np.ndarray]] = {}
    for chunk in store.stored():
        good = np.flatnonzero(~np.isin(chunk.indices, list(chunk.failures)))
        for row in (*good[:1], *good[-1:]):
            ends[int(chunk.indices[row])] = {n: chunk.arrays[n][row].copy() for n in job.kept}
        ends = {index: ends[index] for index in (min(ends), max(ends))} if ends else {}
    tolerance = _AGREEMENT * max(job.options.rtol, job.options.atol, 1e-10)
    for index, arrays in ends.items():
        indices = np.array([index])
        again = solve_chunk(Chunk(job, indices, members.values(indices)))
        for name, old in arrays.items():
            new = again.arrays[name][0]
            units = job.system.labels(name)["units"]
            if units == "s":  # The time of a flat peak is not known to the tolerance.
                continue
            if units == "m-3" and "diameter" in job.system.dims(name):
                # The solver controls the error in volume.
                old, new = (own * job.system.model.grid.volumes for own in (old, new))
            scale = np.abs(np.nan_to_num(old)).max()
            if not np.allclose(new, old, rtol=0, atol=tolerance * scale, equal_nan=True):
                return False
    return True


@contextlib.contextmanager
def resumed(path: Path, job: Job, members: Members) -> Iterator[checkpoint.Checkpoint]:
    """The checkpoint at `path`, holding only members that this sweep would compute alike."""
    functions = fingerprints.fingerprints(job, members)
    current = {
        "release": _version.__version__,
        "max_steps": job.options.max_steps,
        "functions": functions,
    }
    description = job.description(members)
    with checkpoint.opened(path, description, job.shapes()) as store:
        stored = store.description
        if not store.is_empty():
            if what := fingerprints.difference(stored.get("functions", functions), functions):
                raise checkpoint.mismatch(path, what)
            why = _why_outdated(stored, current)
            if why is None and not _reproduces(store, job, members):
                why = "holds results that this release of flocpbm and these inputs do not give"
            if why is not None:
                warn(f"the checkpoint {path} {why}, so all members are solved again", UserWarning)
                store.clear()
            else:
                # A function may have failed for a passing reason, such as a missing file.
                retry_all = functions or stored.get("max_steps") not in (None, current["max_steps"])
                causes = ("MemoryError",) if "max_steps" in stored else ("MemoryError", "max_steps")
                store.drop_failures(lambda why: bool(retry_all) or any(c in why for c in causes))
        store.describe(description | current)
        yield store
