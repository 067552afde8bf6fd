"""From the cells of a column to its values: marks, limits, loggers' codes and quality flags."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._checks import Array
from .. import words
from ..cells import Cells
from ..numbers import is_gap, parse_both_marks, parse_with_mark
from .table import Table

#: What loggers and historians write in place of a reading.
_CODES = (
    *(99.9, 99.99, 999, 999.9, 999.99, 6999, 7999, 9999, 9999.9, 9999.99, 99999, 99999.9),
    *(10**digits - 1 for digits in range(6, 11)),
    *(32767, 32768, 65535, 2147483647, 2147483648, 4294967295),
)
_HUGE = 1e30
_NUMBER = r"([-+−]?(?:\d[\d.,' ]*|[.,]\d+)(?:[eE][-+]?\d+)?)"
_LIMIT = re.compile(rf"(?:[<>]=?|[≤≥]) ?{_NUMBER} ?([^\W\d].{{0,12}})?")
_WITH_WORD = re.compile(rf"{_NUMBER} ?([^\W\d][\w/^ -]{{0,12}}|\*+)")
_FLAG = words.Keywords(r"flags?|quality|qual|qualifiers?|qc|qa|qf|status|valid\w*|cd$|^f(?= )")
_BAD = words.Keywords(
    r"bad|invalid|error|err|fault\w*|fail\w*|suspect|questionable|uncertain|doubtful|reject\w*"
    r"|maintenance|cal|calib\w*|offline|out of (?:range|service)|not (?:ok|good|valid)|nok|eqp"
)
_GOOD = words.Keywords(
    r"^(?:good|ok|valid|normal|approved|provisional|estimated|verified|pass\w*|[ap]\W*e?|e)\W*$"
)
_MOST_KINDS = 6


@dataclass
class Values:
    """A column's numbers in the file's units, with NaN for gaps."""

    numbers: Array
    #: The rows that have each word, such as a unit, typed after their number.
    typed: dict[str, np.ndarray] = field(default_factory=dict)
    #: How many cells of each kind were not taken as they stand, by what became of them.
    tally: dict[str, dict[str, int]] = field(default_factory=dict)
    #: The first such row.
    first: int | None = None
    #: The columns of flags that were heeded.
    flags: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def count(self, rows: np.ndarray, kind: str, fate: str = "gaps") -> None:
        """Tally `rows`. Those that become gaps are set to NaN."""
        if rows.size:
            kinds = self.tally.setdefault(fate, {})
            kinds[kind] = kinds.get(kind, 0) + rows.size
            self.first = int(min(rows[0], rows[0] if self.first is None else self.first))
            if fate == "gaps":
                self.numbers[rows] = np.nan

    def summary(self, table: Table, key: str) -> list[str]:
        """The warnings, and the sentence that counts what was tallied."""
        if self.first is None:
            return self.warnings
        parts = []
        for fate, kinds in self.tally.items():
            shown = [f"{count} {kind}" for kind, count in list(kinds.items())[:_MOST_KINDS]]
            if rest := sum(list(kinds.values())[_MOST_KINDS:]):
                shown.append(f"{rest} others")
            parts.append(f"{', '.join(shown)}, {'read as gaps' if fate == 'gaps' else fate}")
        where = table.rows(np.array([self.first]))
        return [*self.warnings, f"Under {key!r}, from {where} on: {'; '.join(parts)}."]


def read(
    table: Table, key: str, variable: str, missing: Sequence[str | float], taken: Collection[str]
) -> Values:
    """The column `key`. The columns that are `taken` hold no flags."""
    cells = table.columns[key]
    found = Values(cells.numbers.copy())
    is_missing = cells.among(missing) if missing else np.zeros(len(cells), bool)
    found.numbers[is_missing] = np.nan
    for text, rows in cells.distinct(np.isnan(cells.numbers) & cells.filled & ~is_missing).items():
        if not is_gap(text) and not _read_text(found, text, rows, table.decimal):
            raise _unreadable(table, key, variable, text, rows[0])
    if cells.filled.any() and found.tally and np.isnan(found.numbers).all():
        raise ValueError(
            f"{table.where(int(cells.filled.argmax()), key)}: {cells.sample(1)[0]!r} is no "
            f"{variable}, and {key!r} has no numbers"
        )
    _check_points(table, key, found)
    _drop_codes(found)
    _heed_flags(table, key, found, taken)
    return found


def _read_text(found: Values, text: str, rows: np.ndarray, decimal: str | None) -> bool:
    """Read the `rows` that hold `text`; False if it has digits and yet no certain meaning."""
    limit, worded = _LIMIT.fullmatch(text), _WITH_WORD.fullmatch(text)
    if re.fullmatch(r"[-+]?[\d.,]+[eE]\+?\d{2,3}", text):
        found.count(rows, "codes such as 9.9e37")
    elif match := limit or worded:
        number = match[1].strip()
        value = parse_with_mark(number, decimal or ("." if "," not in number else None))
        if math.isnan(value):
            return False
        found.numbers[rows] = value
        if match[2]:
            found.typed[match[2]] = np.append(found.typed.get(match[2], rows[:0]), rows)
        if limit:
            found.count(rows, f"× {text!r}", "read as the limit")
    elif re.match(r"[-+−.,]?\d", text):
        return False
    else:
        found.count(rows, f"× {text[:30]!r}")
    return True


def _unreadable(table: Table, key: str, variable: str, text: str, row: int) -> ValueError:
    number = re.sub(r"[^\d.,]", "", text)
    if "," in number and not table.decimal and not np.isnan(parse_both_marks(number)).any():
        return ValueError(
            f"{table.where(row, key)}: the comma in {text!r} could mark decimals or thousands; "
            'pass decimal="," or decimal="."'
        )
    return ValueError(
        f"{table.where(row, key)}: {text!r} is no {variable} like the others; write a plain "
        f"number, or pass missing=[{text!r}] to read it as a gap"
    )


def _check_points(table: Table, key: str, found: Values) -> None:
    """Ask about numbers such as 17.250, in a file that shows no decimal mark anywhere."""
    cells = table.columns[key]
    if table.decimal or not table.header.sheet.may_group_by_points:
        return
    if (doubtful := cells.where(re.compile(r"[-+]?0{1,3}\.000(?: ?\D.*)?").fullmatch)).any():
        row = int(doubtful.argmax())
        text = (
            f"point in {cells.text(row)!r} could mark thousands or decimals; pass "
            'decimal="," if thousands, or else decimal="."'
        )
        # Those who write dates with points write decimal commas.
        dotted = re.compile(r"\d\d?\.\d\d?\.\d\d").match
        if any(dotted(top) for own in table.columns.values() for top in own.sample(1)):
            raise ValueError(f"{table.where(row, key)}: the {text}")
        found.warnings.append(f"The {text}, as was assumed.")


def _drop_codes(found: Values) -> None:
    """Make gaps of loggers' codes, where they stand out from the readings on both sides."""
    values = found.numbers
    found.count(np.flatnonzero(abs(values) >= _HUGE), "codes such as 9.9e37")
    is_code = np.isin(abs(values), _CODES) | (values == -99)
    if not is_code.any():
        return
    rows, known = np.flatnonzero(is_code), np.flatnonzero(~is_code & ~np.isnan(values))
    stands_out = (values[rows] < 0) | (values[rows] >= 999)
    if known.size:
        others, after = values[known], known.searchsorted(rows)
        near = others[np.maximum(after - 1, 0)], others[np.minimum(after, known.size - 1)]
        jump = np.min([abs(values[rows] - own) for own in near], axis=0)
        usual = np.percentile(abs(np.diff(others)), 90) if known.size > 1 else 0.0
        is_far = abs(values[rows]) > 2 * abs(others).max()
        # A value below 999 is an ordinary reading, unless it is negative.
        stands_out &= is_far | ((jump > 5 * usual) & (jump > 0.2 * abs(values[rows])))
        doubtful = rows[~stands_out & (values[rows] >= 6999) & (values[rows] > others.max())]
        found.count(doubtful, "that may be a logger's codes, for `missing`", "kept")
    for code in np.unique(values[rows[stands_out]]).tolist():
        found.count(rows[stands_out & (values[rows] == code)], f"× the code {code:.10g}")


def is_flag(heading: str) -> bool:
    """Whether a heading stands over quality flags."""
    return _FLAG(heading)


def _stem(heading: str) -> set[str]:
    bare = re.sub(r"[(\[].*", "", _FLAG.without(heading))
    return set(re.findall(r"[^\W_]+", bare)) - {"data", "code", "value", "record"}


def _flags_of(table: Table, key: str, taken: Collection[str]) -> list[str]:
    """The columns of flags that name `key`, or name nothing and follow it or stand alone."""
    keys = list(table.columns)
    flags = [own for own in keys if is_flag(own) and own not in taken and own != key]
    general = [own for own in flags if not _stem(own)]
    following = keys[keys.index(key) + 1 :][:1]
    return [
        own
        for own in flags
        if (
            _stem(own) <= _stem(key)
            if own not in general
            else general == [own] or [own] == following
        )
    ]


def _heed_flags(table: Table, key: str, found: Values, taken: Collection[str]) -> None:
    for flag in _flags_of(table, key, taken):
        cells: Cells = table.columns[flag]
        marks = cells.distinct(~np.isnan(found.numbers))
        is_validity = "valid" in words.normalise(flag) and "invalid" not in words.normalise(flag)
        unknown = []
        for text, rows in sorted(marks.items(), key=lambda item: -item[1].size):
            if _BAD(text) or (is_validity and text.casefold() in ("false", "no", "0")):
                found.count(rows, f"with {text[:30]!r} under {flag!r}")
                found.flags.append(flag)
            elif not (_GOOD(text) or not text or is_validity):
                unknown.append(text)
        if unknown and len(marks) > 1 + (flag in found.flags):
            usual = max(marks, key=lambda text: marks[text].size)
            found.warnings.append(
                f"{flag!r} has flags of unknown meaning, such as "
                f"{next((text for text in unknown if text != usual), usual)[:30]!r}, and their "
                f"values were kept; where={{{flag!r}: {usual!r}}} keeps the usual records alone."
            )
