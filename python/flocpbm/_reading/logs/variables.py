"""Choosing the columns of a series, and reading each in SI."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._checks import Array
from .. import columns as mapping
from .. import unused, words
from ..columns import Column
from ..numbers import LENGTHS, suffix
from . import quantities, values
from .table import Table
from .values import Values

SIZE_NAME = re.compile(r"(?:\w+_)?(d\d\d?(?:\.\d+)?)")
_MEANS = {"d43": "volume-weighted mean diameter", "d32": "Sauter mean diameter"}
_LONG_NAMES = {"tss": "total suspended solids"}
_BY_AREA = words.Keywords(r"^(?:surface[- ]?)?(?:area|surface)[- ]weighted (?:mean|average)")
#: A reading below 0 by up to this share of the largest is an instrument's drift about its zero.
_DRIFT = 0.1


@dataclass
class Variable:
    """A column in SI, with what was decided about it."""

    values: Array
    attributes: dict[str, str]
    #: Its heading, and those of the flags that were heeded.
    keys: list[str]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def other_variable(heading: str) -> str | None:
    """The variable, other than a percentile or a usual mean, that a heading names."""
    if values.is_flag(heading):
        return None
    return "d32" if _BY_AREA(heading) else quantities.variable_of(heading)


def chosen(table: Table, named: dict[str, Column]) -> tuple[dict[str, str], list[str], list[str]]:
    """The heading of each variable that `columns` names and each summary size; notes; warnings."""
    keys, notes, warnings = dict[str, str](), list[str](), list[str]()
    for key, entry in named.items():
        if entry.variable not in ("time", mapping.IGNORE):
            if keys.setdefault(entry.variable, key) != key:
                raise ValueError(
                    f"columns maps both {keys[entry.variable]!r} and {key!r} to "
                    f"{entry.variable}; keep one"
                )
            notes.append(f"{key!r} was read as {entry.variable}.")
    for key in table.header.columns:
        name = words.statistic(key) or words.statistic(table.header.written(key))
        if name and key not in named and keys.setdefault(name, key) not in named:
            a, b = (table.columns[own].numbers for own in (keys[name], key))
            if not np.allclose(a, b, rtol=0.01, equal_nan=True):
                warnings.append(f"{keys[name]!r} was read as {name}, and {key!r} left out.")
    by_area = [key for key in table.columns if key not in named and _BY_AREA(key)]
    if by_area and not any(map(SIZE_NAME.fullmatch, keys)):
        keys["d32"] = by_area[0]
        notes.append(f"{by_area[0]!r} was read as d32.")
    return keys, notes, warnings


def candidates(
    table: Table, named: dict[str, Column], keys: dict[str, str]
) -> dict[str, list[str]]:
    """The headings that could be each known variable besides `keys`."""
    found: dict[str, list[str]] = {}
    for key, cells in table.columns.items():
        name = None if key in named or key in keys.values() else other_variable(key)
        if name and name not in keys and cells.filled.any():
            found.setdefault(name, []).append(key)
    return {
        name: [key for key in own if len(own) == 1 or not quantities.has_other_unit(key, name)]
        or own
        for name, own in found.items()
    }


@dataclass(frozen=True)
class Reader:
    """Reads the columns of `table`. `unit` is that of all sizes, whose headings are `sizes`."""

    table: Table
    named: dict[str, Column]
    missing: Sequence[str | float]
    unit: str | None
    sizes: list[str]

    def only(self, name: str, keys: list[str]) -> Variable:
        """The variable `name`, from the one among `keys` that could be it."""
        if len(keys) > 1:
            header = self.table.header
            each = [
                repr(k) + (f" under {g!r}" if (g := header.group(k)) else "") for k in keys[:20]
            ]
            raise ValueError(
                f"{header.where()}: {unused.listed(each)} could each be {name}; choose one, as in "
                f"{quantities.example(keys[0], name)}"
            )
        found = self.read(name, keys[0])
        found.notes.append(f"{keys[0]!r} was read as {name}.")
        return found

    def read(self, name: str, key: str) -> Variable:
        """The column `key` as the variable `name`."""
        given = self.named[key].unit if key in self.named else None
        own = values.read(
            self.table, key, "size" if SIZE_NAME.fullmatch(name) else name, self.missing, self.named
        )
        found = Variable(own.numbers, {}, [key, *own.flags])
        if match := SIZE_NAME.fullmatch(name):
            long_name = _MEANS.get(match[1], f"{match[1][1:]}th percentile by volume")
            found.attributes = {"units": "m", "long_name": long_name}
            self._to_metres(found, own, words.unit_argument(f"unit of {name}", given) or self.unit)
        else:
            self._to_si(found, own, name, given)
        found.warnings += own.summary(self.table, key)
        if gaps := int(np.isnan(found.values).sum()):
            found.notes.append(f"{key!r} has {gaps} gap{'s' * (gaps > 1)}.")
        return found

    def _to_si(self, found: Variable, own: Values, name: str, given: str | None) -> None:
        key, numbers = found.keys[0], own.numbers
        place = self.table.header.where(key)
        typed = {} if given is not None else own.typed
        units = {}
        for word in typed:
            try:
                units[word] = quantities.unit_of(key, name, word, place)
            except ValueError:
                if typed[word].size == (~np.isnan(numbers)).sum():
                    raise
        try:
            unit = quantities.unit_of(key, name, given, place)
        except ValueError:
            if (
                len(units) != 1
                and sum(typed[word].size for word in units) < np.isfinite(numbers).sum()
            ):
                raise
            if not units:
                raise
            unit = next(iter(units.values()))
        if unit.warning and len(units) == 1:
            unit = next(iter(units.values()))
        converted = np.array(unit.convert(numbers))
        for word, rows in typed.items():
            if word in units and units[word].target == unit.target:
                converted[rows] = units[word].convert(numbers[rows])
            else:
                own.count(rows, f"with {word!r} after the number", "kept")
        own.numbers = found.values = converted
        if unit.kind and (converted < 0).any():
            below = np.unique(numbers[rows := np.flatnonzero(converted < 0)])
            # Drift gives many values, and a mark of missing values one.
            if below.size == 1 and below[0] % 1 == 0 and (rows.size > 1 or below[0] == -1):
                own.count(rows, f"× the code {below[0]:g}")
            floor = -_DRIFT * np.nanmax(converted, initial=0)
            own.count(np.flatnonzero(converted < floor), "far below 0")
            slight = np.flatnonzero(converted < 0)
            own.count(slight, "just below 0", "kept" if unit.kind == "turbidity" else "read as 0")
            if unit.kind != "turbidity":
                converted[slight] = 0
        long_name = _LONG_NAMES.get(name, name.replace("_", " "))
        found.attributes = {"units": unit.target, "long_name": long_name}
        found.notes += filter(None, [unit.note])
        found.warnings += filter(None, [unit.warning])

    def _to_metres(self, found: Variable, own: Values, unit: str | None) -> None:
        table, key, numbers = self.table, found.keys[0], own.numbers
        cells = table.columns[key]
        is_bad = numbers < 0
        for word, rows in own.typed.items():
            is_bad[rows] |= words.length_unit(word) is None
        if is_bad.any():
            text = cells.text(row := int(is_bad.argmax()))
            raise ValueError(
                f"{table.where(row, key)}: {text!r} is no size; correct it, or pass "
                f"missing=[{text!r}] to read it as a gap"
            )
        if zeros := int((numbers == 0).sum()):
            found.warnings.append(f"{zeros} sizes of 0 under {key!r} were read as gaps.")
            numbers[numbers == 0] = np.nan
        typed = [(suffix(shape), rows) for shape, rows in cells.shapes.items()]
        lengths = [
            (length, rows)
            for word, rows in (*typed, *own.typed.items())
            if not unit and (length := words.length_unit(word))
        ]
        usual = unit or words.length_unit(key) or next((length for length, _ in lengths), None)
        if usual is None and len(others := set(map(words.length_unit, self.sizes)) - {None}) == 1:
            usual = others.pop()
        if usual is None:
            if not np.isnan(numbers).all() and not 2 <= np.nanmax(numbers) <= 20_000:
                raise ValueError(
                    f"{table.header.where(key)}: {key!r} has no unit; "
                    'pass unit="um", "mm", "nm" or "m"'
                )
            usual = "um"
            found.warnings.append(
                "The sizes have no unit and were taken as µm; `unit` overrides this."
            )
        found.values = numbers * LENGTHS[usual]
        for length, rows in lengths:
            found.values[rows] = numbers[rows] * LENGTHS[length]
        if (found.values > 0.5).any():
            row = int((found.values > 0.5).argmax())
            raise ValueError(
                f"{table.where(row, key)}: {cells.text(row)} {usual} is no particle size; correct "
                "it, or pass the right `unit`"
            )
