"""The shared library that ships in `pbmcore`, and the export for its C API."""

import sys
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from pbmcore import system

from .._atomic import replacing
from .._files import output
from .._integrate.options import ATOL, MAX_STEPS, RTOL, Options
from .._public.model import Model
from .._public.network import TankNetwork
from .._systems.kinds import system_of
from .tables import Request, Tables, tables_of

SUFFIX = ".flocpbm"
_FOLDER = Path(system.__file__).with_name("library")
_NAMES = {"win32": "flocpbm.dll", "darwin": "libflocpbm.dylib"}
LIBRARY = _FOLDER / _NAMES.get(sys.platform, "libflocpbm.so")
HEADER = _FOLDER / "flocpbm.h"


def library_bytes() -> bytes:
    """The content of `LIBRARY`."""
    if not LIBRARY.is_file():
        raise ValueError(
            f"this install lacks {LIBRARY.name}, which its compiler could not build; use a wheel"
        )
    return LIBRARY.read_bytes()


def checked_path(path: Any, *suffixes: str) -> Path:
    """A user's `path` to write."""
    if not isinstance(path, str | PathLike):
        raise ValueError(f"path must be the name of a file, not {path!r:.80}")
    output.check_target(Path(path), suffixes)
    return Path(path)


def write_for_c(request: Request, path: Path) -> Tables:
    """Write the model to `path`, and the library and its header beside it."""
    tables = tables_of(request)
    files = {
        LIBRARY.name: library_bytes(),
        HEADER.name: HEADER.read_bytes(),
        path.name: tables.data,
    }
    for name, content in files.items():
        target = path.with_name(name)
        if not (target.is_file() and target.read_bytes() == content):  # A host may have it open.
            with replacing(target) as temporary:
                temporary.write_bytes(content)
    return tables


def export_c(
    model: Model | TankNetwork,
    path: str | PathLike[str],
    n0: Any = None,
    *,
    shear: Any = None,
    inputs: Iterable[str] = (),
    outputs: Iterable[str] | None = None,
    observables: Mapping[str, Any] | None = None,
    rtol: float = RTOL,
    atol: float = ATOL,
    max_steps: int = MAX_STEPS,
    max_step: float | None = None,
) -> None:
    """Write a model for the C library, and put the library and ``flocpbm.h`` beside it.

    The header documents the calls. The model's file serves on any machine, and the library on this
    kind alone.

    Parameters
    ----------
    model
        A `TankNetwork`, or a `Model` for one closed vessel.
    path
        A name that ends in ``.flocpbm``.
    n0, shear, inputs, outputs, observables, rtol, atol, max_steps, max_step
        As for `export_fmu`.

    Examples
    --------
    >>> import pathlib, tempfile, flocpbm as fp
    >>> folder = pathlib.Path(tempfile.mkdtemp())
    >>> start = fp.initial.LogNormal(40e-6, 1.8, 1e-3)
    >>> model = fp.presets.li2019()
    >>> fp.export_c(model, folder / "jar.flocpbm", start, shear=28.2, outputs=["d50"])
    >>> (folder / "flocpbm.h").exists()
    True
    """
    path = checked_path(path, SUFFIX)
    started = system_of(model, shear, observables).starting(n0)
    options = Options("native", rtol, atol, max_steps, max_step)
    write_for_c(Request(started, inputs, outputs, options), path)
