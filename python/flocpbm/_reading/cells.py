"""One column of a table, in a form that is quick for a million rows.

A cell's *shape* is its text with each digit as 0. Even a column of dates has few shapes, so a
pattern is matched once for each shape, and the digits are then read by position with numpy.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._checks import Array
from .numbers import parse_either_mark

#: The bytes of a cell that its shape keeps.
WIDTH = 64
_ZERO = np.uint8(ord("0"))


class Cells:
    """`numbers` has NaN where a cell is no number. `texts` may be blank for a plain number.

    They may also be an array of UTF-8 bytes, which takes no Python object for each cell.
    """

    def __init__(self, numbers: Array, texts: Sequence[str] | np.ndarray | None = None) -> None:
        self.numbers = numbers
        is_array = texts is None or isinstance(texts, np.ndarray)
        self._texts: Any = texts if is_array else np.array(texts, dtype=object)

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Cells":
        """Cells whose decimal mark is not known."""
        return cls(np.array(list(map(parse_either_mark, texts))), texts)

    def __len__(self) -> int:
        return self.numbers.size

    def take(self, rows: np.ndarray | slice) -> "Cells":
        """The cells in some rows."""
        return Cells(self.numbers[rows], None if self._texts is None else self._texts[rows])

    def text(self, row: int) -> str:
        """One cell, as it was written or as its number."""
        text = "" if self._texts is None else self._texts[row]
        text = text.decode(errors="replace") if isinstance(text, bytes) else text
        number = self.numbers[row]
        return str(text or ("" if np.isnan(number) else f"{number:.15g}")).strip()

    def texts(self) -> list[str]:
        """Every cell's `text`."""
        if not len(self) or not self._has_text.all():
            return list(map(self.text, range(len(self))))
        if self._texts.dtype == object:
            return list(map(str.strip, self._texts))
        return [text.decode(errors="replace").strip() for text in self._texts.tolist()]

    def written(self) -> "Cells":
        """The cells, with a shape for each number too."""
        return self if (self._has_text == self.filled).all() else Cells(self.numbers, self.texts())

    def sample(self, count: int = 25) -> list[str]:
        """The first cells that are not blank."""
        rows = range(count) if self.filled[:count].sum() == count else np.flatnonzero(self.filled)
        return list(map(self.text, rows[:count]))

    @functools.cached_property
    def _has_text(self) -> np.ndarray:
        if self._texts is None:
            return np.zeros(len(self), bool)
        if self._texts.dtype == object:
            return np.asarray(self._texts.astype(bool))
        return np.asarray(
            np.ascontiguousarray(self._texts).view(np.uint8)[:: self._texts.itemsize] > 0
        )

    @functools.cached_property
    def filled(self) -> np.ndarray:
        """Whether each cell holds anything."""
        return np.asarray(self._has_text | ~np.isnan(self.numbers))

    @functools.cached_property
    def _characters(self) -> np.ndarray:
        """The bytes of the cells that have text, as (cell, place), in whole words of 8 bytes."""
        texts = self._texts if self._has_text.all() else self._texts[self._has_text]
        if texts.dtype == object:
            texts = np.array([text.encode(errors="replace")[:WIDTH] for text in texts])
        packed = np.ascontiguousarray(texts, f"S{-(-texts.itemsize // 8) * 8}")
        return packed.view(np.uint8).reshape(texts.size, -1)

    @functools.cached_property
    def _groups(self) -> dict[str, np.ndarray]:
        """By shape, the places among the cells that have text."""
        if not self._has_text.any():
            return {}
        shapes = self._characters - _ZERO
        shapes *= shapes > 9
        # Cells of one shape mostly follow one another, so only the first of each run is looked up.
        is_first = np.append(True, np.zeros(len(shapes) - 1, bool))
        for word in shapes.view(np.uint64).T:
            is_first[1:] |= word[1:] != word[:-1]
        firsts, known = np.flatnonzero(is_first), dict[str, int]()
        codes = [
            known.setdefault(shape.decode(errors="ignore"), len(known))
            for shape in (shapes[firsts] + _ZERO).view(f"S{shapes.shape[1]}")[:, 0].tolist()
        ]
        return _grouped(list(known), np.repeat(codes, np.diff(firsts, append=len(shapes))))

    @functools.cached_property
    def shapes(self) -> dict[str, np.ndarray]:
        """The rows of each shape."""
        if self._has_text.all():
            return self._groups
        rows = np.flatnonzero(self._has_text)
        return {shape: rows[places] for shape, places in self._groups.items()}

    def digits(self, shape: str, span: tuple[int, int]) -> np.ndarray:
        """The whole number at `span` in each cell of one `shape`."""
        first, places = len(shape[: span[0]].encode()), self._groups[shape]
        rows = slice(None) if len(self._groups) == 1 else places
        number = np.zeros(places.size, dtype=np.int32)
        for at in range(first, first + span[1] - span[0]):
            number *= 10
            number += self._characters[:, at][rows] - _ZERO
        return number

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        """Whether each cell has a shape that passes `test`."""
        mask = np.zeros(len(self), bool)
        for shape, rows in self.shapes.items():
            if test(shape.strip()):
                mask[rows] = True
        return mask

    def distinct(self, mask: np.ndarray) -> dict[str, np.ndarray]:
        """The rows of each different text, among those in `mask`."""
        rows = np.flatnonzero(mask)
        known: dict[str, int] = {}
        codes = [known.setdefault(text, len(known)) for text in self.take(rows).texts()]
        return {text: rows[own] for text, own in _grouped(list(known), np.array(codes)).items()}

    def among(self, marks: Sequence[str | float]) -> np.ndarray:
        """Whether each cell is one of `marks`, which are numbers or text in any case."""
        texts = {mark.strip().casefold() for mark in marks if isinstance(mark, str)}
        numbers = [parse_either_mark(mark) if isinstance(mark, str) else mark for mark in marks]
        mask = np.isin(self.numbers, [own for own in numbers if own == own]) | (
            ~self.filled & ("" in texts)
        )
        shapes = {"".join("0" if c.isdigit() else c for c in text) for text in texts}
        alike = self.where(lambda shape: shape.casefold() in shapes or len(shape) > WIDTH / 2)
        for text, rows in self.distinct(alike).items() if texts else ():
            mask[rows] |= text.casefold() in texts
        return np.asarray(mask)


def _grouped(names: list[str], codes: np.ndarray) -> dict[str, np.ndarray]:
    if len(names) < 2:
        return dict.fromkeys(names, np.arange(codes.size))
    order = np.argsort(codes, kind="stable")
    return dict(zip(names, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True))
