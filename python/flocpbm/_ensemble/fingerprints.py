"""Digests of the user's functions in a sweep, which are equal from one process to the next.

A function is known by what it computes. Where that cannot be tried at every argument that the
sweep will give it, it is also known by its code and by the data that the code refers to.
"""

import contextlib
import functools
import hashlib
import itertools
import numbers
import re
import sys
import types
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .._data.signal import Signal, as_signal, is_schedule
from .._laws import paths
from .._laws.custom import CustomLaw
from .._model.serialising import LAWS
from .members import Members
from .work import Job

#: The calls shared among all laws, and among all shears, and the fewest that each one gets.
_CALLS = 4096
_FEWEST_CALLS = 8
#: Significant bits that are compared. The last ones differ between machines.
_BITS = 26
#: How far references are followed, and how many values are visited for one function.
_DEPTH = 8
_VISITS = 200_000
#: The place of a vessel's shear.
_SHEAR = re.compile(r"shear(\..*|\[\d+\])?|.*\.shear(\[\d+\])?")
_LIBRARIES = {"flocpbm", "pbmcore", "numpy", "scipy", "pandas", "xarray", "pint", "tqdm"}


def _digest(parts: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part if isinstance(part, bytes) else ascii(part).encode())
        digest.update(b"\0")
    return digest.hexdigest()[:32]


def _rounded(values: Any) -> bytes:
    mantissa, exponent = np.frexp(np.asarray(values, dtype=float))
    with np.errstate(all="ignore"):
        return np.ldexp(np.round(mantissa * 2**_BITS), exponent - _BITS).astype("<f8").tobytes()


def _outputs(function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
    for arguments in calls:
        try:
            with np.errstate(all="ignore"):
                output: Any = _rounded(function(*arguments))
        except Exception as error:  # The member will fail, and say why.
            output = type(error).__name__
        yield output


def _is_library(module: str | None) -> bool:
    package = (module or "").partition(".")[0]
    return package in _LIBRARIES or package in sys.stdlib_module_names


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


def _references(function: types.FunctionType) -> dict[str, Any]:
    """A function's defaults, closure and globals, and what it reads of the user's modules."""
    names = {name for code in _codes(function.__code__) for name in code.co_names}
    found = {name: function.__globals__[name] for name in names & function.__globals__.keys()}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # The variable is not yet assigned.
            found[name] = cell.cell_contents
    for name, value in list(found.items()):
        if isinstance(value, types.ModuleType) and not _is_library(value.__name__):
            found |= {f"{name}.{key}": vars(value)[key] for key in names & vars(value).keys()}
    found = dict(sorted(found.items()))
    return {**found, "defaults": function.__defaults__, "keywords": function.__kwdefaults__}


def _parts(value: Any) -> tuple[Any, Mapping[str, Any]]:
    """What identifies `value` itself, and the values that it refers to, by name."""
    if value is None or isinstance(value, numbers.Number | str | bytes | range):
        return _rounded(value) if isinstance(value, float) else value, {}
    if isinstance(value, types.ModuleType):
        return value.__name__, {}
    if isinstance(value, type):
        own = {} if _is_library(value.__module__) else vars(value)
        members = {k: v for k, v in own.items() if k == "__call__" or not k.startswith("__")}
        return value.__name__, {**members, "bases": value.__bases__ if own else ()}
    if isinstance(value, types.FunctionType):
        if _is_library(value.__globals__.get("__name__")):
            return value.__qualname__, {"wrapped": getattr(value, "__wrapped__", None)}
        codes = list(_codes(value.__code__))
        constants = [c for code in codes for c in code.co_consts if not hasattr(c, "co_code")]
        text = [(code.co_code, code.co_names) for code in codes]
        return text, {**_references(value), "constants": constants}
    if isinstance(value, functools.partial):
        return "partial", {"func": value.func, "args": value.args, "keywords": value.keywords}
    if isinstance(value, types.MethodType):
        return "method", {"func": value.__func__, "self": value.__self__}
    if isinstance(value, property):
        return "property", {"get": value.fget}
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "O":
            return "array", {"items": value.tolist()}
        return _rounded(value) if value.dtype.kind == "f" else value.tobytes(), {}
    if isinstance(value, set | frozenset):
        return sorted(ascii(_parts(item)[0]) for item in value), {}
    if isinstance(value, dict):
        return "dict", {ascii(_parts(key)[0]): item for key, item in value.items()}
    if isinstance(value, list | tuple):
        return "list", {str(index): item for index, item in enumerate(value)}
    kind = type(value)
    if kind.__module__.startswith("numba."):  # The rest of it differs in each process.
        return "compiled", {"func": getattr(value, "py_func", None)}
    if hasattr(kind, "to_numpy"):
        return "table", {"values": value.to_numpy(), "index": getattr(value, "index", None)}
    if callable(value) or kind is types.SimpleNamespace or not _is_library(kind.__module__):
        slots = {name: getattr(value, name, None) for name in getattr(kind, "__slots__", ())}
        slots.pop("__weakref__", None)
        wrapped = {"wrapped": getattr(value, "__wrapped__", None), "class": kind}
        return kind.__name__, {**getattr(value, "__dict__", {}), **slots, **wrapped}
    return kind.__name__, {}


def _state(function: Any) -> dict[str, str]:
    """A digest of each piece of code or data that `function` can reach, by its path."""
    found: dict[str, str] = {}
    visits = itertools.count()

    def visit(value: Any, path: str, above: tuple[int, ...]) -> str:
        if id(value) in above or len(above) > _DEPTH or next(visits) > _VISITS:
            return ""
        try:
            own, children = _parts(value)
        except Exception:  # A foreign object may raise anything when it is inspected.
            return ""
        above = (*above, id(value))
        if isinstance(value, dict | list | tuple):
            # One digest for the whole, so that a log or a cache changes one entry.
            inner = [(k, visit(v, f"{path}[{k}]", above)) for k, v in sorted(children.items())]
            return _digest([own, *inner])
        for name, child in children.items():
            found[f"{path}.{name}"] = visit(child, f"{path}.{name}", above)
        return _digest([own])

    found[""] = visit(function, "", ())
    return found


def _fingerprint(function: Any, calls: Iterable[tuple[Any, ...]], complete: bool) -> dict[str, Any]:
    before = {} if complete else _state(function)
    values = _digest(_outputs(function, calls))
    after = {} if complete else _state(function)
    # What a call changes is a counter or a cache, not an input.
    state = {path: digest for path, digest in before.items() if after.get(path) == digest}
    return {"values": values, "python": sys.implementation.cache_tag, "state": state}


def _nodes(job: Job, members: Members) -> Iterator[tuple[str, Any]]:
    """Each value that any member has, by its place in the system or among the members."""
    for path, parameter in job.system.parameters().items():
        yield path, parameter.value
    for key, values in members.columns.items():
        for index, value in enumerate(values):
            value = tuple(value) if isinstance(value, list) else value
            yield f"{key}[{index}]", value
            if values.dtype == object and not is_schedule(value):
                yield from paths.walk(value, f"{key}[{index}].")


def _is_users(node: Any) -> bool:
    return isinstance(node, CustomLaw) or (
        callable(node) and type(node).__module__.partition(".")[0] != "flocpbm"
    )


def _shear_signals(nodes: Iterable[tuple[str, Any]]) -> list[Signal]:
    found = []
    for place, value in nodes:
        if _SHEAR.fullmatch(place):
            with contextlib.suppress(ValueError):  # The member will fail, and say why.
                found.append(as_signal(place, value))
    return found


def _shears(job: Job, shears: list[Signal], most: int) -> tuple[list[float], bool]:
    """At `most` of the shears in use, and whether those are all."""
    levels: set[float] = set()
    for signal in shears:
        with contextlib.suppress(Exception):  # The member will fail, and say why.
            levels.update(signal.levels(*job.instants[[0, -1]]).tolist())
    found = np.array(sorted(levels))
    constant = all(signal.is_constant for signal in shears)
    if found.size and not constant:
        found = np.union1d(found, np.linspace(found[0], found[-1], 33))
    picks = np.linspace(0, found.size - 1, min(most, found.size)).round().astype(int)
    return found[picks].tolist(), constant and found.size <= most


def fingerprints(job: Job, members: Members) -> dict[str, Any]:
    """The fingerprint of each law, input and observable that is a function, by its place."""
    nodes = list(_nodes(job, members))
    users = {place: node for place, node in nodes if _is_users(node)}
    laws = {place: node for place, node in users.items() if re.split(r"[.\[]", place)[0] in LAWS}
    functions = {place: node for place, node in users.items() if place not in laws}
    found = {
        name: _fingerprint(item, [], False)
        for name, item in job.system.observables.items()
        if _is_users(item)
    }
    for place, function in functions.items():
        count = max(_FEWEST_CALLS, _CALLS // len(functions))
        times = np.union1d(job.instants, np.linspace(job.instants[0], job.instants[-1], count))
        found[place] = _fingerprint(function, [(time,) for time in times.tolist()], False)
    if laws:
        most = max(_FEWEST_CALLS, _CALLS // len(laws))
        levels, complete = _shears(job, _shear_signals(nodes), most)
        volumes = job.system.model.grid.volumes
        shape = (volumes.size, volumes.size)
        pair = np.broadcast_to(volumes[:, None], shape), np.broadcast_to(volumes, shape)
        for place, law in laws.items():
            flocs = (volumes,) if place.startswith("breakage") else pair
            found[place] = _fingerprint(law, [(*flocs, level) for level in levels], complete)
    return found


def difference(stored: dict[str, Any], current: dict[str, Any]) -> str | None:
    """What differs between two results of `fingerprints`, if anything."""
    for place in sorted(stored.keys() | current.keys()):
        old, new = stored.get(place), current.get(place)
        if old is None or new is None or old["values"] != new["values"]:
            return f"{place} function's values"
        if old["python"] == new["python"]:  # Bytecode differs between versions of Python.
            for path in sorted(old["state"].keys() & new["state"].keys()):
                if old["state"][path] != new["state"][path]:
                    what = f"data ({path.lstrip('.')})" if path else "code"
                    return f"{place} function's {what}"
    return None
