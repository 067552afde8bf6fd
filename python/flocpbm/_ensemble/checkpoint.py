"""A sweep's finished members, on disk.

A checkpoint is an SQLite file, whose `user_version` is its format version. The table `sweep` holds
one JSON description of the sweep. Each row of `chunks` holds member numbers (little-endian int64),
their arrays end to end in the order of `Job.shapes` (little-endian float64), and failures as JSON.
The keys `_OPTIONAL` of the description are not what makes it this sweep's.
"""

import contextlib
import json
import math
import sqlite3
import time
from collections.abc import Callable, Iterator
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from .. import _version
from .._checks import check_version
from .work import ChunkResult

CHECKPOINT_FORMAT = 1
_APPLICATION = 0x464C4F43  # "FLOC"
_OPTIONAL = {"release", "max_steps", "functions", "shear's values"}
_NAMES = {"initial": "start"}
_COMMIT_EVERY = 1.0  # seconds
_ROW_BYTES = 2**25  # SQLite refuses a row of over 1 GB.


def _same(first: Any, second: Any, is_older: bool) -> bool:
    """Whether plain data agree but for rounding, which differs between machines.

    If the `first` `is_older`, from another release, the `second` may say more.
    """
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-11)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_same, first, second, repeat(is_older)))
    if isinstance(first, dict) and isinstance(second, dict):
        keys = first.keys() - {"format_version"} if is_older else first.keys() | second.keys()
        return all(_same(first.get(key), second.get(key), is_older) for key in keys)
    return bool(first == second)


def mismatch(path: Path, what: str) -> ValueError:
    """The error for a checkpoint of another sweep."""
    return ValueError(
        f"the checkpoint {path} belongs to a sweep that differs in its {what}; "
        "delete it, or name another"
    )


def _select(solved: ChunkResult, rows: Any) -> ChunkResult:
    indices = solved.indices[rows]
    failures = {k: solved.failures[k] for k in indices.tolist() if k in solved.failures}
    return ChunkResult(indices, {n: a[rows] for n, a in solved.arrays.items()}, failures)


class Checkpoint:
    """An open checkpoint. Use `opened`."""

    def __init__(self, database: sqlite3.Connection, shapes: dict[str, tuple[int, ...]]) -> None:
        self._database, self._shapes = database, shapes
        self._committed = -math.inf
        text = database.execute("SELECT description FROM sweep").fetchone()[0]
        self.description: dict[str, Any] = json.loads(text)

    def describe(self, entries: dict[str, Any]) -> None:
        """Add `entries` to the description, and commit them together with any removals."""
        self.description |= entries
        self._database.execute(
            "UPDATE sweep SET description = ?", (json.dumps(self.description, default=repr),)
        )
        self._database.commit()

    def is_empty(self) -> bool:
        """Whether no member is stored."""
        return not self._database.execute("SELECT 1 FROM chunks").fetchone()

    def clear(self) -> None:
        """Remove every member."""
        self._database.execute("DELETE FROM chunks")

    def drop_failures(self, chosen: Callable[[str], bool]) -> None:
        """Remove each failed member whose reason is `chosen`."""
        execute = self._database.execute
        for (rowid,) in execute("SELECT rowid FROM chunks WHERE failures != '{}'").fetchall():
            row = execute("SELECT * FROM chunks WHERE rowid = ?", (rowid,)).fetchone()
            solved = self._decode(*row)
            if dropped := [index for index, why in solved.failures.items() if chosen(why)]:
                execute("DELETE FROM chunks WHERE rowid = ?", (rowid,))
                self._insert(_select(solved, ~np.isin(solved.indices, dropped)))

    def stored(self) -> Iterator[ChunkResult]:
        """What has been stored."""
        for row in self._database.execute("SELECT * FROM chunks"):
            yield self._decode(*row)

    def add(self, solved: ChunkResult) -> None:
        """Store `solved`. A crash loses no more than what came within a second of a commit.

        A member with a warning is left out, so that a resumed sweep solves it and warns again.
        """
        kept = ~np.isin(solved.indices, [index for index, _ in solved.cautions])
        arrays = {name: values[kept] for name, values in solved.arrays.items()}
        if kept.any():
            self._insert(ChunkResult(solved.indices[kept], arrays, solved.failures))
        if time.monotonic() - self._committed > _COMMIT_EVERY:
            self._database.commit()
            self._committed = time.monotonic()

    def _decode(self, members: bytes, data: bytes, failures: str) -> ChunkResult:
        indices, rest = np.frombuffer(members, "<i8"), np.frombuffer(data, "<f8")
        if rest.size != indices.size * sum(map(math.prod, self._shapes.values())):
            raise sqlite3.DatabaseError("a chunk has the wrong length")
        arrays = {}
        for name, shape in self._shapes.items():
            own, rest = np.split(rest, [indices.size * math.prod(shape)])
            arrays[name] = own.reshape(indices.size, *shape)
        return ChunkResult(indices, arrays, {int(k): v for k, v in json.loads(failures).items()})

    def _insert(self, solved: ChunkResult) -> None:
        size = max(1, _ROW_BYTES // (8 * sum(map(math.prod, self._shapes.values()))))
        for first in range(0, solved.indices.size, size):
            part = _select(solved, slice(first, first + size))
            data = b"".join(part.arrays[name].astype("<f8").tobytes() for name in self._shapes)
            row = part.indices.astype("<i8").tobytes(), data, json.dumps(part.failures)
            self._database.execute("INSERT INTO chunks VALUES (?, ?, ?)", row)


def _claim(database: sqlite3.Connection, path: Path, description: dict[str, Any]) -> None:
    """Set up an empty file, or check that a used one belongs to this sweep."""
    text = json.dumps(description, default=repr)
    database.execute("PRAGMA locking_mode = EXCLUSIVE")
    database.execute("BEGIN EXCLUSIVE")
    if not database.execute("SELECT 1 FROM sqlite_master").fetchone():
        database.execute(f"PRAGMA application_id = {_APPLICATION}")
        database.execute(f"PRAGMA user_version = {CHECKPOINT_FORMAT}")
        database.execute("CREATE TABLE sweep (description TEXT)")
        database.execute("CREATE TABLE chunks (members BLOB, data BLOB, failures TEXT)")
        database.execute("INSERT INTO sweep VALUES (?)", (text,))
    if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
        raise sqlite3.DatabaseError("it is another program's database")
    check_version(
        str(path), database.execute("PRAGMA user_version").fetchone()[0], CHECKPOINT_FORMAT
    )
    stored = json.loads(database.execute("SELECT description FROM sweep").fetchone()[0])
    release, wanted = stored.get("release"), json.loads(text)
    is_older = release != _version.__version__
    for key in [*wanted, *sorted(stored.keys() - wanted.keys() - _OPTIONAL)]:
        # What another release stored is solved again, so it may have described these otherwise.
        is_moot = is_older and (
            key not in stored or (release and key in ("kept variables", "start"))
        )
        if not is_moot and not _same(stored.get(key), wanted.get(key), is_older):
            raise mismatch(path, _NAMES.get(key, key))
    database.commit()


@contextlib.contextmanager
def opened(
    path: Path, description: dict[str, Any], shapes: dict[str, tuple[int, ...]]
) -> Iterator[Checkpoint]:
    """The checkpoint at `path`, made if need be, and locked against other sweeps."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        if path.is_file() and path.stat().st_size == 1:
            raise sqlite3.DatabaseError("file is not a database")  # SQLite would overwrite it
        with contextlib.closing(sqlite3.connect(path, timeout=0)) as database:
            _claim(database, path, description)
            try:
                yield Checkpoint(database, shapes)
            finally:
                database.commit()
    except sqlite3.Error as error:
        raise ValueError(
            f"cannot use {path} as a checkpoint: {error}; stop any sweep that is using it, "
            "or name another file"
        ) from None
