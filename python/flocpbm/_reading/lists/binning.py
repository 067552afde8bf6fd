"""From single flocs to distributions by volume, on classes too fine to move a percentile much."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._checks import Array
from .. import limits, times, unused, words
from ..columns import advice
from ..numbers import LENGTHS, is_gap, parse_number, suffix
from ..samples import Sample
from .blocks import Block
from .layout import Layout, key_text
from .request import Request

#: Classes in a decade of size, so that each is 2.3 % wide.
_PER_DECADE = 100
_PIXELS = words.Keywords(r"px|pix\w*")
_SMALLEST, _LARGEST = 1e-11, 0.5


class _Flocs:
    """The sizes of a list as they are written, and the sample and line of each."""

    def __init__(self, found: Layout) -> None:
        self.found = found
        self.samples: dict[tuple[str, ...], int] = {}
        self.units: set[str] = set()
        self.summaries = self.gaps = self.zeros = 0
        self._parts: list[tuple[Array, np.ndarray, np.ndarray]] = []

    def where(self, line: int, place: int) -> str:
        sheet = self.found.sheet
        column = sheet.columns[self.found.sizes[place]]
        return f"{sheet.name}, {'row' if sheet.title else 'line'} {line}, column {column}"

    def add(self, block: Block) -> None:
        sizes, skipped = block.sizes, block.is_summary.copy()
        self.summaries += int(skipped.sum())
        header = self.found.sheet.cells[max(self.found.start - 2, 0) : self.found.start]
        for (row, place), text in block.texts.items():
            if skipped[row] or is_gap(text):
                continue
            if any(text == cells[self.found.sizes[place]] for cells in header):
                skipped[row] = True
                continue
            self.units.add(words.length_unit(suffix(text)) or "")
            if np.isnan(sizes[row, place]) or "" in self.units or len(self.units) > 1:
                raise ValueError(
                    f"{self.where(block.lines[row], place)}: {text[:60]!r} is no size like the "
                    "others; correct it, or delete it"
                )
        sizes[skipped] = np.nan
        if (invalid := np.argwhere((sizes < 0) | (sizes > 1e60))).size:
            row, place = invalid[0]
            raise ValueError(
                f"{self.where(block.lines[row], place)}: {sizes[row, place]:g} is no size; "
                "correct it, or delete it"
            )
        self.zeros += int((sizes == 0).sum())
        rows, places = np.nonzero(sizes > 0)
        if sizes.shape[1] == 1:
            self.gaps += int((np.isnan(sizes[:, 0]) & ~skipped & ~block.is_blank).sum())
        owners = self._owners(block, rows) if block.keys else places
        self._parts.append(
            (sizes[rows, places], owners.astype(np.int32), block.lines[rows].astype(np.int32))
        )

    def _owners(self, block: Block, rows: np.ndarray) -> np.ndarray:
        """The number of each row's sample, counting in the order of the file."""
        keys = []
        for names, codes in block.keys:
            places: dict[str, int] = {}
            merged = np.array([places.setdefault(key_text(name), len(places)) for name in names])
            keys.append((list(places), merged[codes[rows]]))
        # Rows of one sample usually follow one another, so only the first of each run is looked up.
        is_first = np.any([np.diff(codes, prepend=-1) != 0 for _, codes in keys], axis=0)
        starts = np.flatnonzero(is_first)
        combined = np.zeros(starts.size, dtype=np.int64)
        for names, codes in keys:
            combined = np.unique(combined * len(names) + codes[starts], return_inverse=True)[1]
        firsts = starts[np.unique(combined, return_index=True)[1]]
        numbers = np.empty(firsts.size, dtype=np.int32)
        for group in np.argsort(firsts).tolist():
            row = rows[firsts[group]]
            key = tuple(names[codes[firsts[group]]] for names, codes in keys)
            if "" in key and len(self.samples) > 0 and key not in self.samples:
                heading = self.found.name(self.found.keys[key.index("")])
                raise ValueError(
                    f"{self.where(block.lines[row], 0)}: this floc has no {heading!r}; fill it "
                    f"in, or pass {advice(heading, 'ignore')} to pool all the flocs"
                )
            numbers[group] = self.samples.setdefault(key, len(self.samples))
            if len(self.samples) > limits.SAMPLES:
                raise limits.too_many_samples(self.found.sheet.name)
        return numbers[combined][np.cumsum(is_first) - 1]

    def arrays(self) -> tuple[Array, np.ndarray, np.ndarray]:
        """The sizes, their samples and their lines."""
        sizes, owners, lines = map(np.concatenate, zip(*self._parts, strict=True))
        self._parts.clear()
        return sizes, owners, lines


def samples(
    found: Layout, blocks: Iterable[Block], request: Request
) -> tuple[list[Sample], list[str]]:
    """A sample for each key or column of a list, and the warnings."""
    sheet, flocs = found.sheet, _Flocs(found)
    if len(found.sizes) > limits.SAMPLES:
        raise limits.too_many_samples(sheet.name)
    for block in blocks:
        flocs.add(block)
    sizes, owners, lines = flocs.arrays()
    if not sizes.size:
        raise ValueError(f"{sheet.where(found.start)}: no floc has a size above 0; check the list")
    diameters = np.sqrt(4 / math.pi * sizes) if found.is_area else sizes
    diameters = diameters * _scale(found, request, float(diameters.max()), flocs.units)
    for at in (int(diameters.argmin()), int(diameters.argmax())):
        if not _SMALLEST < diameters[at] < _LARGEST:
            raise ValueError(
                f"{flocs.where(lines[at], 0 if found.keys else owners[at])}: {sizes[at]:g} gives a "
                f"floc of {diameters[at]:.3g} m; correct it, or check `unit` and `pixel_size`"
            )
    if request.has_class_options:
        found.warnings.append(
            "The file lists single flocs, so `size_is`, `basis`, `cumulative` and `values` were "
            "not used; for a table of classes, pass single_flocs=False."
        )
    notes = _notes(found, flocs)
    order = np.argsort(owners, kind="stable")
    counts = np.bincount(owners)
    present = np.flatnonzero(counts)
    if len(found.sizes) > present.size:
        found.warnings.append(f"Left out {len(found.sizes) - present.size} columns with no flocs.")
    keys = list(flocs.samples)
    result = []
    for owner, members in zip(
        present.tolist(), np.split(order, np.cumsum(counts[present])[:-1]), strict=True
    ):
        fields = _classes(diameters[members])
        metadata = dict(zip(map(found.name, found.keys), keys[owner] if keys else (), strict=True))
        label = found.name(found.sizes[owner]) if len(found.sizes) > 1 else _label(metadata)
        fields |= {
            "label": label,
            "metadata": metadata | {"flocs": str(members.size)},
            "notes": [*notes, *found.warnings, *fields["notes"]],
        }
        place = flocs.where(lines[members[0]], 0 if found.keys else owner)
        result.append(Sample(place, label, fields))
    return result, found.warnings


def _label(metadata: dict[str, str]) -> str:
    names = [text for key, text in metadata.items() if not times.heads_time(key)]
    return ", ".join(names or [f"{key}={text}" for key, text in metadata.items()])


def _classes(diameters: Array) -> dict[str, Any]:
    """The edges, shares and centres of one sample. The centres keep its D[4,3] exact."""
    index = np.floor(np.log10(diameters) * _PER_DECADE).astype(int)
    first = int(index.min())
    volumes = diameters * diameters * diameters
    volume = np.bincount(index - first, volumes)
    edges = 10 ** (np.arange(first, first + volume.size + 1) / _PER_DECADE)
    centres = np.sqrt(edges[:-1] * edges[1:])
    np.divide(np.bincount(index - first, volumes * diameters), volume, centres, where=volume > 0)
    notes = []
    if (share := volumes.max() / volume.sum()) > 0.1:
        notes.append(
            f"The largest of {diameters.size} flocs holds {100 * share:.0f} % of the volume."
        )
    return {
        "edges": edges,
        "volume_percent": 100 * volume / volume.sum(),
        "centres": np.clip(centres, edges[:-1], edges[1:]),  # Against rounding at an edge.
        "notes": notes,
    }


def _scale(found: Layout, request: Request, largest: float, in_cells: set[str]) -> float:
    """The metres in a unit of the diameters."""
    heading, place = (
        found.headings[found.sizes[0]],
        found.sheet.where(max(found.start - 1, 0), found.sizes[0]),
    )
    own = {words.length_unit(found.headings[at]) for at in found.sizes}
    if len(own) > 1 and not (found.unit or request.unit):
        raise ValueError(
            f"{place}: the columns of flocs do not all name the same unit; convert them to one, "
            'or pass unit="um" if all are in µm'
        )
    written = found.unit or heading
    unit = words.length_unit(re.sub(r"\^?2|²", "", written)) or next(iter(in_cells), None)
    in_pixels = _PIXELS(written)
    if found.unit and not (unit or in_pixels):
        raise ValueError(f'{place}: {found.unit!r} is no unit of size; use one like "um" or "px"')
    if request.pixel_size is not None:
        if unit and not in_pixels:
            raise ValueError(
                f"{place}: the sizes are in {unit}, not pixels; leave out `pixel_size`"
            )
        if found.is_area and (found.top(found.sizes[0]) % 1).any():
            found.warnings.append(
                "The areas are not whole numbers of pixels. If the image had a scale already, pass "
                '`unit` in place of `pixel_size`; if points mark thousands, pass decimal=",".'
            )
        found.notes.append(f"A pixel is {request.pixel_size * 1e6:.6g} µm wide.")
        return request.pixel_size
    if not in_pixels and (unit := (unit if found.unit else request.unit or unit)):
        return LENGTHS[unit]
    area = found.sizes[0] if found.is_area else found.area_column()
    give_scale = 'give the scale, as in pixel_size="1 um"'
    if in_pixels:
        raise ValueError(f"{place}: this is a list of single flocs in pixels; {give_scale}")
    if area is not None and (found.top(area) % 1 == 0).all():
        raise ValueError(
            f"{place}: this is a list of single flocs, whose whole areas seem to be in pixels; "
            f'{give_scale}, or pass unit="um" if they are in µm'
        )
    if not 8 <= largest <= 20_000:
        raise ValueError(
            f"{place}: this is a list of single flocs, up to {largest:.4g} across in no known "
            'unit; pass unit="um", "mm", "cm" or "m", or `pixel_size` if they are in pixels'
        )
    found.warnings.append(
        "The flocs' sizes have no unit and were taken as µm; `unit` or `pixel_size` overrides this."
    )
    return LENGTHS["um"]


def _notes(found: Layout, flocs: _Flocs) -> list[str]:
    """What was read and what the sizes are. Rows that were left out may add a warning."""
    first, last = (found.sheet.columns[found.sizes[at]] for at in (0, -1))
    source = f"column {first}" if first == last else f"columns {first} to {last}, a sample in each"
    heading = found.headings[found.sizes[0]]
    source += f" ({heading!r})" if heading and first == last else ""
    kind = "diameters as listed"
    if found.is_area:
        kind = "diameters of circles with the flocs' projected areas"
    listed = "areas" if found.is_area else "diameters"
    notes = [
        f"The reader of single flocs took {listed} from {source}.",
        f"The sizes are outer sizes, with the flocs' pores: {kind}.",
        "Each floc was weighted by the volume of a sphere, in classes 2.3 % wide with both edges "
        "known.",
        *found.sheet.notes,
        *found.notes,
    ]
    if len(flocs.samples) > 1:
        names = " and ".join(repr(found.name(at)) for at in found.keys)
        notes.append(f'The samples are told apart by {names}; "ignore" in `columns` pools them.')
        found.warnings += _split_by_clock(found, list(flocs.samples))
    if flocs.summaries:
        notes.append(f"{flocs.summaries} rows that sum up the flocs were left out.")
    if flocs.zeros:
        notes.append(f"{flocs.zeros} sizes of 0 hold no volume and were left out.")
    if flocs.gaps:
        found.warnings.append(f"Left out {flocs.gaps} row{'s' * (flocs.gaps > 1)} with no size.")
    return [*notes, *filter(None, [_not_used(found)])]


def _split_by_clock(found: Layout, samples: list[tuple[str, ...]]) -> list[str]:
    """A warning if nothing but a running clock tells the samples apart."""
    varied = [k for k in range(len(found.keys)) if len({keys[k] for keys in samples}) > 1]
    headings = [found.name(found.keys[k]) for k in varied]
    if found.has_own_keys or not all(map(times.heads_time, headings)):
        return []
    first, second = (keys[varied[-1]] for keys in samples[:2])
    is_by_second = abs(parse_number(second) - parse_number(first)) <= 1
    if not times.is_time(first) and not (is_by_second and words.time_unit(headings[-1]) == "s"):
        return []
    return [
        f"The list was split into {len(samples)} samples by its clock. If it is one run, pass "
        f'{advice(headings[-1], "ignore")}; "time" in its place confirms the split.'
    ]


def _not_used(found: Layout) -> str:
    sheet = found.sheet
    numeric = ~np.isnan(sheet.numbers)
    used = {*found.keys, *found.sizes}
    columns = {
        sheet.columns[at]: found.headings[at]
        for at in np.flatnonzero(numeric[found.start :].any(axis=0)).tolist()
        if at not in used
    }
    above = [sheet.lines[row] for row in range(found.start - 1) if numeric[row].any()]
    lines = f"{unused.lines(sheet, above)}, above the list" if above else ""
    return unused.note([unused.columns(sheet, columns), lines])
