"""Naming the rows and columns of a file that were not used."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from .sheets import Sheet

_MOST_SPANS = 12
_MOST_HEADINGS = 30


def spans(noun: str, numbers: Iterable[int]) -> str:
    """Some lines or columns, as in "lines 3, 5 to 9 and 12"."""
    values = np.unique(np.fromiter(numbers, np.int64))
    cuts = np.flatnonzero(np.diff(values) > 1)
    pairs = zip(values[np.append(0, cuts + 1)], values[np.append(cuts, -1)], strict=True)
    parts = [str(a) if a == b else f"{a} to {b}" for a, b in list(pairs)[:_MOST_SPANS]]
    if cuts.size >= _MOST_SPANS:
        rest = values.size - 1 - cuts[_MOST_SPANS - 1]
        parts.append(f"{rest} more up to {values[-1]}")
    return f"{noun}{'s' * (values.size > 1)} {listed(parts)}"


def listed(parts: list[str]) -> str:
    """Words joined by commas and a last "and"."""
    return " and ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:])))


def lines(sheet: Sheet, numbers: Iterable[int]) -> str:
    """The lines with these `numbers`, which are a workbook's rows."""
    return spans(sheet.nouns[0], numbers)


def columns(sheet: Sheet, headings: Mapping[int, str]) -> str:
    """Some columns, by their `headings` where those tell them apart, and else by number."""
    counts = Counter(headings.values())
    named = {
        at: key
        for at, key in headings.items()
        if key and counts[key] == 1 and not key.startswith("(column ")
    }
    named = dict(list(named.items())[:_MOST_HEADINGS])
    parts = [repr(key[:60]) for key in named.values()]
    if rest := headings.keys() - named.keys():
        parts.append(spans(sheet.nouns[1], rest))
    return listed(parts)


def note(parts: Iterable[str], lead: str = "Not used") -> str:
    """The sentence that names what was not used; empty if all was."""
    text = "; ".join(filter(None, parts))
    return f"{lead}: {text}." if text else ""
