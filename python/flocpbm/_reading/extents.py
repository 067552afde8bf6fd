"""What a scan of a worksheet finds: how far its cells reach, and their number formats."""

import array

import numpy as np

from . import limits


class Extent:
    """The rectangle from A1 to a sheet's farthest filled cell. Other sheets hold `earlier`."""

    def __init__(self, name: str, earlier: int) -> None:
        self.name, self.earlier = name, earlier
        self.height = self.width = self._count = 0
        self.text_bytes = 0
        self._formatted = array.array("i")  # The row, column and format of each such cell.

    @property
    def cells(self) -> int:
        """The cells that count towards the file's limit."""
        return max(self.height * self.width, self._count)

    def add(self, row: int, column: int, kind: int) -> None:
        """Record a filled cell, counting from 0. Refuses one that takes the file past a limit."""
        self._count += 1
        if row >= self.height or column >= self.width:
            self.height, self.width = max(self.height, row + 1), max(self.width, column + 1)
            limits.check_cells(self.name, self.height, self.width, self.earlier, limits.SHEET_ROWS)
        elif self._count > limits.CELLS - self.earlier:  # One address, given many times.
            limits.check_cells(self.name, 1, self._count, self.earlier)
        if kind:
            self._formatted.extend((row, column, kind))

    def add_all(self, rows: np.ndarray, columns: np.ndarray, kinds: np.ndarray) -> None:
        """`add`, for many cells at once."""
        if rows.size:
            self._count += rows.size - 1
            self.add(int(rows.max()), int(columns.max()), 0)
            limits.check_cells(self.name, 1, self._count, self.earlier)
            formatted = np.flatnonzero(kinds)
            cells = np.column_stack([part[formatted] for part in (rows, columns, kinds)])
            self._formatted.frombytes(cells.astype(np.intc).tobytes())

    def formats(self, height: int, width: int) -> bytes:
        """The `Format` of each cell in a rectangle from A1, row after row."""
        cells = np.array(self._formatted, dtype=np.intc).reshape(-1, 3)
        rows, columns, kinds = cells[(cells[:, 0] < height) & (cells[:, 1] < width)].T
        formats = np.zeros((height, width), dtype=np.uint8)
        formats[rows, columns] = kinds
        return formats.tobytes()
