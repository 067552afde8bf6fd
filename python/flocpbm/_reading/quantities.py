"""Columns of turbidity, suspended solids, flow and other quantities, converted to SI."""

import re
from dataclasses import dataclass

import numpy as np

from .._checks import Array, units
from . import columns, words
from .numbers import DURATIONS, is_gap, parse_number
from .records import Records

_US_GALLON = 3.785411784e-3
_VOLUMES = {"m3": 1.0, "l": 1e-3, "ft3": 0.3048**3}
_MASSES = {"kg": 1.0, "g": 1e-3, "mg": 1e-6, "ug": 1e-9}
_PERIODS = {"sec": "s", "hr": "h", "hour": "h", "day": "d", "j": "d"}
_PER = r"(?: ?/ ?| per | )"
#: Flow in m³/s, and what has to be assumed about the unit.
_FLOW_NAMES = {
    "mgd": (1e6 * _US_GALLON / 86400, "millions of US gallons a day", "imp_Mgal/d"),
    "gpm": (_US_GALLON / 60, "US gallons a minute", "imp_gal/min"),
    "gpd": (_US_GALLON / 86400, "US gallons a day", "imp_gal/d"),
    "mld": (1e3 / 86400, "millions of litres a day", "mL/d"),
}
_KINDS = {
    "turbidity": words.Keywords(r"turb|turbid\w+|trubung|[nf]tu|f[na]u", "浊度|濁度"),
    "tss": words.Keywords(r"tss|ss|mlss|ssc|spm|suspended (?:solids|sediment|matter)"),
    "flow": words.Keywords(r"(?:in|out)?flow(?:rate)?|discharge|durchfluss|zufluss|debit|caudal"),
}
_FLOW_SYMBOL = words.Keywords(r"^q(?![0-3])|^qin|mgd")
_NOT_MEASURED = words.Keywords(
    r"sd|std|stdev|dev|deviation|errors?|se|cv|rsd|flag|quality|removal|load|total(?:i[sz]\w+)"
    r"|cumulative|set ?point|limit|air|velocity",
    "%",
)
_SI = {"turbidity": "NTU", "tss": "kg/m3", "flow": "m3/s"}
_USUAL = {"turbidity": "NTU", "tss": "mg/L", "flow": "m3/d"}
_LONG_NAMES = {"tss": "total suspended solids"}


@dataclass(frozen=True)
class Quantity:
    """A column in SI, with what was decided about it."""

    values: Array
    attributes: dict[str, str]
    notes: list[str]
    warnings: list[str]


def variable_of(heading: str) -> str | None:
    """``turbidity``, ``tss`` or ``flow``, if a heading stands over one of them."""
    if _NOT_MEASURED(heading):
        return None
    found = [name for name, names in _KINDS.items() if names(heading)]
    if "flow" in found and len(found) > 1:  # Such as "Inflow TSS".
        found.remove("flow")
    if not found and _FLOW_SYMBOL(heading):
        return "flow"
    return found[0] if len(found) == 1 else None


def read(records: Records, heading: str, variable: str, unit: str | None) -> Quantity:
    """The column `heading` as `variable`. Without `unit`, the heading or the cells give it."""
    sheet, column = records.sheet, records.columns[heading]
    kind = next((name for name in _SI if re.search(rf"(?:^|[_.]){name}$", variable)), None)
    values, in_cells = _numbers(records, column, variable)
    notes: list[str] = []
    warnings: list[str] = []
    place = sheet.where(records.head, column)
    written = unit if unit is not None else in_cells or heading
    if kind is None and re.search(r"\b(?:[NF]TU|F[NA]U)\b", written):
        kind = "turbidity"  # An observable may have any name.
    if kind == "turbidity":
        target = _turbidity_unit(written, unit is None, heading, place, notes, warnings)
    elif kind and (factor := _usual_factor(kind, written, unit is None, warnings)):
        values, target = values * factor, _SI[kind]
    else:
        if unit is None:
            unit = in_cells or _in_brackets(heading)
        values, target = _by_name(values, unit, kind, heading, variable, place, warnings)
    if kind and (negative := np.flatnonzero(values < 0)).size:
        row = records.rows[negative[0]]
        if kind != "turbidity" or values[negative].min() < -0.1 * np.nanmax(values):
            raise ValueError(
                f"{sheet.where(row, column)}: {sheet.cells[row][column]!r} is no {variable}; "
                "correct it, or leave the cell blank"
            )
        warnings.append(f"{negative.size} values under {heading!r} are below 0; they were kept.")
    if gaps := int(np.isnan(values).sum()):
        notes.append(f"{heading!r} has {gaps} gap{'s' * (gaps > 1)}.")
    name = _LONG_NAMES.get(variable, variable.replace("_", " "))
    return Quantity(values, {"units": target, "long_name": name}, notes, warnings)


def _numbers(records: Records, column: int, variable: str) -> tuple[Array, str]:
    """A column's numbers, with NaN for gaps, and the unit that is typed after them, if any."""
    sheet = records.sheet
    values = sheet.numbers[records.rows, column]
    typed: set[str] = set()
    for index in np.flatnonzero(np.isnan(values)):
        text = sheet.cells[records.rows[index]][column]
        if is_gap(text):
            continue
        # A number such as 1,250 is left to the error below, since its comma is ambiguous.
        if match := re.fullmatch(r"(\d+(?:\.\d+|,\d\d?)?) ?([^\W\d][\w/^ -]{0,12})", text):
            values[index] = parse_number(match[1])
            typed.add(match[2])
        if np.isnan(values[index]) or len(typed) > 1:
            raise ValueError(
                f"{sheet.where(records.rows[index], column)}: {text!r} is no {variable} like the "
                "others; write a plain number, or leave the cell blank"
            )
    return values, typed.pop() if typed else ""


def _in_brackets(heading: str) -> str | None:
    match = re.search(r"[(\[]([^()\[\]]+)[)\]]$", re.sub(r" \(column \d+\)$", "", heading))
    return match[1].strip() if match else None


def _turbidity_unit(
    written: str, in_heading: bool, heading: str, place: str, notes: list[str], warnings: list[str]
) -> str:
    match = re.search(r"(?<![a-z])(?:ntu|ntru|ftu|fnu|fau)(?![a-z])", words.normalise(written))
    if match is None and (not in_heading or _in_brackets(written)):
        raise ValueError(
            f"{place}: the unit of {heading!r} is none of NTU, FNU, FTU and FAU; convert the "
            "column, or give it another variable's name with `columns`"
        )
    if match is None:
        warnings.append(f"{heading!r} has no unit and was taken as NTU; `columns` can state it.")
    elif match[0] != "ntu":
        notes.append(f"{heading!r} is in {match[0].upper()}, which was taken as equal to NTU.")
    return "NTU"


def _usual_factor(kind: str, written: str, in_heading: bool, warnings: list[str]) -> float | None:
    """The factor to SI of a unit as plants' logs spell it, such as m3_d, mg L-1 or MGD."""
    text = words.normalise(written).replace("^", "").replace("−", "-").replace("·", " ")

    def find(pattern: str) -> re.Match[str] | None:
        if in_heading:  # A number before the unit, as in "1000 m3/d", is a factor.
            return re.search(rf"(?<![a-z\d/])(?<!\d )(?<!\d\d\d x )(?:{pattern})[)\]]?$", text)
        return re.fullmatch(pattern, text)

    if re.search(r"10{2,}|10\^?\d|thousand|million", words.normalise(written)):
        return None
    if kind == "tss":
        if match := find(rf"(kg|mg|ug|g)(?: ?(?:tss|ss))?{_PER}?(m3|l|m(?=-3))(?:-[13])?"):
            return _MASSES[match[1]] / _VOLUMES.get(match[2], 1.0)
        if find("ppm"):
            warnings.append(f"The ppm of {written!r} were taken as mg/L.")
            return 1e-3
        return None
    if match := find(rf"(m3|l|ft3){_PER}?(s|sec|min|h|hr|hour|d|day|j)(?:-1)?"):
        return _VOLUMES[match[1]] / DURATIONS[_PERIODS.get(match[2], match[2])]
    if match := find("|".join(_FLOW_NAMES)):
        factor, meaning, other = _FLOW_NAMES[match[0].rstrip(")]")]
        warnings.append(
            f"{written!r} was read in {meaning}; `columns` can state another unit, "
            f'such as "{other}".'
        )
        return factor
    return None


def _by_name(
    values: Array,
    unit: str | None,
    kind: str | None,
    heading: str,
    variable: str,
    place: str,
    warnings: list[str],
) -> tuple[Array, str]:
    """`values` in SI, from any unit that scenario files know, and the name of the SI unit."""
    mend = f"pass {columns.advice(heading, variable, _USUAL.get(kind or '', '1'))} with its unit"
    if unit is None:
        raise ValueError(f"{place}: {heading!r} has no unit; {mend}")
    if kind is None and unit in ("", "1", "-"):
        return values, "1"
    try:
        target = _SI[kind].replace("m3", "m**3") if kind else units.si_unit(unit)
        conversion = units.conversion(unit, target, False)
    except ValueError as error:
        raise ValueError(f"{place}: {heading!r} {error}; {mend}") from None
    if conversion is None:
        raise ValueError(f"{place}: cannot read {unit[:60]!r} as a unit; {mend}")
    if conversion.assumption:
        warnings.append(f"{heading!r} {conversion.assumption}.")
    return conversion.apply(values), _SI[kind] if kind else target or "1"
