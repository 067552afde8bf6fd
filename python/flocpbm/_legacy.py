"""Keeping pickles readable: public class names, and the private ones of earlier releases."""

import importlib
import sys
from types import ModuleType
from typing import Any, TypeVar

T = TypeVar("T", bound=type)

#: For each path that a pickle may name, the module that holds its classes today.
_MOVED = {
    "_calibration.plant": "_calibration.legacy",
    "_distribution": "_data.distribution",
    "_grid": "_data.grid",
    "_plant.flocs": "_data.flocs",
    "_plant.network": "_public.network",
    "_plant.tank": "_public.tank",
    "_schedule": "_data.schedule",
}


class _Moved(ModuleType):
    """Stands for a module that has moved, and imports it on first use."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return _Fields if name == "_State" else getattr(_current(self.__name__), name)


class _Fields(tuple[Any, ...]):
    """Stands for the named tuple in which a `Tank` held its state."""

    def __new__(cls, *values: Any) -> "_Fields":
        return super().__new__(cls, values)


def _current(path: str) -> ModuleType:
    return importlib.import_module(f"flocpbm.{_MOVED[path.removeprefix('flocpbm.')]}")


def register() -> None:
    """Make the old paths importable."""
    for path in _MOVED:
        sys.modules.setdefault(f"flocpbm.{path}", _Moved(f"flocpbm.{path}"))


def public(kind: T) -> T:
    """Mark a class that `flocpbm` exports, so that pickles and reprs name no private module."""
    kind.__module__ = "flocpbm"
    return kind


def forward(module: str, *names: str) -> Any:
    """A `__getattr__` for a package that was once one module, which held `names`."""

    def lookup(name: str) -> Any:
        if name not in names:
            raise AttributeError(name)
        return getattr(importlib.import_module(module), name)

    return lookup


def restore(instance: object, state: dict[str, Any], **renamed: str) -> None:
    """Set the pickled attributes of `instance`. Each keyword maps an old name to today's."""
    vars(instance).update({renamed.get(name, name): value for name, value in state.items()})
