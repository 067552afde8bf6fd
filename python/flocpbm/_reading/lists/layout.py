"""Recognising a list of single flocs: its columns of sizes, and those that tell samples apart."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from ..._checks import Array
from .. import columns as mapping
from .. import times, words
from ..columns import Column
from ..numbers import is_gap
from ..sheets import Sheet
from ..tables import is_complete, is_counter
from .request import VARIABLES, Request

_LAST_HEADER = 60
_TOP_ROWS = 200
#: The fewest flocs that show sizes to be in no order, and that a sample has on average.
_FEWEST_FLOCS = 10
_FEWEST_IN_SAMPLE = 5
#: Flocs are of one run if, in so many rows, none follows the last by more seconds than this.
_RUN_ROWS, _LONGEST_PAUSE = 5000, 10

_UNIT = r"(?: in)?(?:\W*(?:abd|[unmc]?m|mu|microns?|px|pix\w*|sq)(?:\^?2)?)*\W*$"
_OF_FLOC = r"^(?:(?:floc|particle|aggregate|projected) )?"
_AREA = words.Keywords(rf"{_OF_FLOC}(?:area|flache|aire){_UNIT}")
_EQUIVALENT = words.Keywords(
    r"equiv\w*\.? ?(?:(?:circ|spher)\w* )?diam\w*|eq\.? ?diam\w*|esd|ecd|abd|^d ?eq?|ce diameter"
)
_DIAMETER = words.Keywords(
    rf"{_OF_FLOC}(?:diam(?:eter)?s?|sizes?|d[fp]?|durchmesser|diametre|diametro){_UNIT}"
)
_FERET = words.Keywords(rf"^feret(?: diameter)?(?: max)?{_UNIT}")
#: What image analysis measures of each floc, besides its size.
_SHAPE = words.Keywords(
    r"perim\w*|circ|circularity|\w*feret\w*|solidity|eccentricity|centroid|bbox|euler|extent"
    r"|major|minor|orientation|(?:raw ?)?int ?den|round\w*|aspect|convex\w*|vel|velocity|ws"
    r"|^(?:ar|[xy]m?|b[xy]|mean|min|max|std ?dev|slice|angle|width|height|length)(?: \(.*)?$"
)
_CLASS_VALUES = words.Keywords(
    r"counts?|freq\w*|fractions?|cum\w*|percent\w*|passing|retained|[pq][0-3]|^(?:n|number)$|bins?",
    r"%(?!area$)",
)
_NAMES = words.Keywords(r"^(?:image|img|file|jar|run|experiment|test)(?: ?(?:name|id))?$")
_FRAMES = words.Keywords(r"^(?:slice|frame|(?:image|img) ?(?:no|nr|num\w*))\W*$")
_NUMBERING = words.Keywords(r"^(?:unnamed.*|(?:(?:floc|particle) ?)?(?:id|no|nr|index)|label)\W*$")


@dataclass
class Layout:
    """Where a sheet's flocs are. Several columns of `sizes` are each a sample."""

    sheet: Sheet
    start: int
    headings: list[str]
    sizes: list[int]
    is_area: bool = False
    #: The unit that `columns` gives the sizes.
    unit: str | None = None
    has_full_header: bool = True
    keys: list[int] = field(default_factory=list)
    #: The columns of times that run on through one sample.
    clocks: list[int] = field(default_factory=list)
    #: Whether the user named one of the `keys`.
    has_own_keys: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def top(self, column: int) -> Array:
        """The first numbers of a column."""
        numbers = self.sheet.numbers[self.start : self.start + _TOP_ROWS, column]
        return numbers[~np.isnan(numbers)]

    def name(self, column: int) -> str:
        """A column's heading, or its number."""
        return self.headings[column] or f"column {self.sheet.columns[column]}"

    def area_column(self) -> int | None:
        """The column of the flocs' areas, if there is one."""
        return next((at for at, text in enumerate(self.headings) if _AREA(text)), None)


def key_text(text: str) -> str:
    """A sample's name. ImageJ follows an image's name with a colon and the floc's or slice's."""
    if ":" not in text:
        return text
    return re.sub(r"(?i)(\.(?:tiff?|png|jpe?g|bmp|avi)):.*|:\d{4}-\d{4}.*", r"\1", text)


def find(sheet: Sheet, request: Request) -> Layout | None:
    """The list of flocs in `sheet`, if the user says or the headings show that it has one."""
    found = _under_headings(sheet, request)
    if found is not None:
        return found if request.wanted or _is_listed(found) else None
    named = any(entry.variable in VARIABLES for entry in request.entries)
    return _bare_columns(sheet, request) if request.wanted and not named else None


def ragged_columns(sheet: Sheet, request: Request) -> Layout | None:
    """Columns of unequal lengths whose numbers are in no order, and so are no classes."""
    found = _bare_columns(sheet, request)
    if found is None or not _all_unordered(found):
        return None
    filled = ~np.isnan(sheet.numbers[found.start :, found.sizes])
    no_holes = (filled[1:] <= filled[:-1]).all()
    has_words = any(words.heads_values(text) or words.statistic(text) for text in found.headings)
    lengths = len(set(filled.sum(axis=0).tolist()))
    return found if no_holes and lengths > len(found.sizes) / 2 >= 1 and not has_words else None


def could_be_listed(sheet: Sheet, request: Request) -> bool:
    """Whether it is worth suggesting that `sheet` lists single flocs."""
    found = _under_headings(sheet, request) or _bare_columns(sheet, request)
    if found is None or any(_CLASS_VALUES(t) or words.statistic(t) for t in found.headings):
        return False
    return _all_unordered(found) or len(found.headings) == 1


def _all_unordered(found: Layout) -> bool:
    tops = [top for at in found.sizes[:50] if (top := found.top(at)).size >= _FEWEST_FLOCS]
    return bool(tops) and sum(map(_is_unordered, tops)) >= 0.75 * len(tops)


def _is_unordered(sizes: Array) -> bool:
    """Whether sizes turn from rising to falling as often as at random, which is 2 steps in 3."""
    signs = np.sign(np.diff(sizes))
    signs = signs[signs != 0]
    return signs.size >= _FEWEST_FLOCS - 1 and bool(np.mean(signs[1:] != signs[:-1]) > 0.4)


def _rank(heading: str) -> tuple[bool, bool, int] | None:
    """How well a column gives the flocs' sizes; None if it does not."""
    is_equivalent = _EQUIVALENT(heading) and not re.search("(?i)volume|^area|%", heading)
    tests = (_FERET(heading), _DIAMETER(heading), _AREA(heading), is_equivalent)
    if not any(tests):
        return None
    best = max(rank for rank, passed in enumerate(tests) if passed)
    return best > 0, words.length_unit(heading) is not None, best


def _headings(sheet: Sheet, head: int) -> tuple[list[str], int]:
    """The headings in row `head`, with any units below them, and the first row of flocs."""
    headings, below = sheet.cells[head], sheet.cells[head + 1]
    if np.isnan(sheet.numbers[head + 1]).all() and max(map(len, below)) <= 12:
        units = ("" if is_gap(text) else text.strip("()[]") for text in below)
        return [
            f"{a} ({b})" if a and b else a for a, b in zip(headings, units, strict=True)
        ], head + 2
    return list(headings), head + 1


def _under_headings(sheet: Sheet, request: Request) -> Layout | None:
    asked = [entry for entry in request.entries if entry.variable in VARIABLES]
    for head, cells in enumerate(sheet.cells[:-1][:_LAST_HEADER]):
        has_numbers = (~np.isnan(sheet.numbers[head + 1 : head + 4])).sum(axis=0)
        if asked:
            if not any(mapping.is_named(text, asked) for text in cells if text):
                continue
        elif not np.isnan(sheet.numbers[head]).all() or not any(
            text and has_numbers[at] and _rank(text) for at, text in enumerate(cells[:500])
        ):
            continue
        headings, start = _headings(sheet, head)
        found = Layout(sheet, start, headings, [])
        if _lacks_first_heading(found):
            found.headings, found.has_full_header = ["", *headings[:-1]], False
        named = _named(found, request)
        _choose_sizes(found, named)
        if found.sizes and found.top(found.sizes[0]).size:
            _choose_keys(found, named)
            return found
    return None


def _lacks_first_heading(found: Layout) -> bool:
    """Whether the header is one short, as R leaves it over the rows' numbers."""
    *first, last = found.headings
    is_short = bool(first) and all(first) and not last and found.top(len(first)).size > 0
    return is_short and _is_index(found) and not _NUMBERING(first[0])


def _named(found: Layout, request: Request) -> dict[int, Column]:
    """The columns that the user has named."""
    entries = list(request.entries)
    if not any(entry.variable == "time" for entry in entries):
        entries += [Column(name, "time") for name in request.times.names]
    if not request.wanted:  # The file may be a table of classes, with these headings elsewhere.
        entries = [e for e in entries if any(mapping.is_named(h, [e]) for h in found.headings)]
    names = list(map(found.name, range(len(found.headings))))
    matched = mapping.matched(entries, names, found.sheet.where(max(found.start - 1, 0)))
    return {names.index(name): entry for name, entry in matched.items()}


def _choose_sizes(found: Layout, named: dict[int, Column]) -> None:
    asked = {at: entry for at, entry in named.items() if entry.variable in VARIABLES}
    if asked:
        if len({(entry.variable, entry.unit) for entry in asked.values()}) > 1:
            raise ValueError(
                f"{found.sheet.name}: `columns` names flocs' sizes of several kinds or units; "
                "keep one, or one column for each sample"
            )
        found.sizes, entry = sorted(asked), next(iter(asked.values()))
        found.is_area, found.unit = entry.variable == "floc_area", entry.unit
        return
    ranks = {
        at: rank
        for at, heading in enumerate(found.headings)
        if at not in named and (rank := _rank(heading)) and found.top(at).size
    }
    if ranks:
        best = found.headings[max(ranks, key=ranks.__getitem__)]
        found.sizes = [at for at in ranks if found.headings[at] == best]
        found.is_area = _AREA(best)


def _choose_keys(found: Layout, named: dict[int, Column]) -> None:
    """The columns that name each floc's sample or time."""
    if len(found.sizes) > 1:
        return
    found.keys = [at for at, entry in named.items() if entry.variable in ("sample", "time")]
    has_sample = any(entry.variable == "sample" for entry in named.values())
    rows = found.sheet.cells[found.start :]
    shapes = sum(map(_SHAPE, found.headings))
    images: list[int] = []
    is_one_run = _is_one_run(found, named)
    for at, heading in enumerate(found.headings):
        # Among measures of shape, "Min" is the darkest grey and no time in minutes.
        is_time = times.heads_time(heading) and not (_SHAPE(heading) and shapes > 1)
        is_name = words.sample_name(heading) or _NAMES(heading)
        if at in named or at in found.sizes or not (is_time or is_name or _FRAMES(heading)):
            continue
        if _NUMBERING(heading) and found.top(at).size > len(rows[:_TOP_ROWS]) / 2:
            continue
        if not any(cells[at] for cells in rows):
            continue
        count = len({key_text(cells[at]) for cells in rows})
        is_key = count == 1 or count <= len(rows) / _FEWEST_IN_SAMPLE
        if is_time and is_one_run:
            found.clocks.append(at)
            continue
        is_image = not is_time and not words.normalise(heading).startswith(
            ("sample", "jar", "run", "exp", "test")
        )
        if is_key and not _FRAMES(heading) and (is_time or not has_sample):
            (images if is_image else found.keys).append(at)
        elif count > 1:
            advice = mapping.advice(heading, "time" if is_time else "sample")
            found.warnings.append(
                f"The flocs of every {heading!r} were pooled; {advice} keeps them apart, and "
                '"ignore" in its place confirms this.'
            )
    # Several images usually make one sample, so they tell samples apart only if nothing else does.
    if not found.keys and not is_one_run:
        found.keys = images[:1]
    elif is_one_run:
        found.notes.append(
            "The flocs follow one another by the second, so they were pooled as one run; "
            '"time" or "sample" in `columns` keeps them apart.'
        )
    found.has_own_keys = any(at in named for at in found.keys)
    if any(at in named or len({cells[at] for cells in rows}) > 1 for at in found.keys):
        found.warnings.clear()


def _is_one_run(found: Layout, named: dict[int, Column]) -> bool:
    """Whether a camera has stamped each floc with a clock that runs on by seconds."""
    if any(entry.variable == "time" for entry in named.values()):
        return False
    for at, heading in enumerate(found.headings):
        if at not in named and times.heads_time(heading):
            top = (cells[at] for cells in found.sheet.cells[found.start :][:_RUN_ROWS])
            stamps = [re.search(r"(\d\d):(\d\d(?:\.\d+)?)(?![:\d])", text[-20:]) for text in top]
            found_in = [own for own in stamps if own and own.string.count(":") > 1]
            seconds = np.unique([60 * int(own[1]) + float(own[2]) for own in found_in])
            pauses = np.diff(seconds) if len(found_in) > 0.9 * len(stamps) else seconds[:0]
            if pauses.size and pauses.max() <= _LONGEST_PAUSE:
                return True
    return False


def _is_listed(found: Layout) -> bool:
    """Whether the headings and the sizes show a list of flocs rather than a table of classes."""
    sizes = found.top(found.sizes[0])
    is_equivalent = _EQUIVALENT(found.headings[found.sizes[0]])
    if is_equivalent and found.area_column() is not None and _is_unordered(sizes):
        return True
    if any(
        _CLASS_VALUES(text) or words.statistic(text) for text in found.headings if text != "Median"
    ):
        return False
    if sizes.size > 2 and is_counter(sizes):
        return False
    known = (*found.sizes, *found.keys, *found.clocks)
    others = [at for at in range(len(found.headings)) if at not in known]
    shapes = [at for at in others if _SHAPE(found.headings[at])]
    unknown = [
        at
        for at in others
        if at not in shapes and not _rank(found.headings[at]) and not _is_numbering(found, at)
    ]
    if (
        any(
            is_complete(found.top(at))
            for at in others
            if at in unknown or _AREA(found.headings[at])
        )
        and not shapes
    ):
        return False
    named = found.is_area or is_equivalent
    if (
        named
        and len(shapes) >= 2
        and not any(
            words.heads_values(found.headings[at]) and not _is_unordered(sizes)
            for at in unknown
            if found.headings[at] != "%Area"
        )
    ):
        return True
    if not _is_unordered(sizes):
        return False
    distinct = np.unique(sizes).size > sizes.size / 2
    return not unknown or (distinct and bool(shapes or named))


def _is_numbering(found: Layout, column: int) -> bool:
    """Whether a column only numbers or names the flocs or their images."""
    heading, numbers = found.headings[column], found.top(column)
    if times.heads_time(heading) or words.normalise(heading).startswith("sample"):
        return False
    counts = numbers.size > 1 and np.mean(np.diff(numbers) == 1) > 0.7
    return bool(counts or not numbers.size or _NUMBERING(heading) or _FRAMES(heading))


def _bare_columns(sheet: Sheet, request: Request) -> Layout | None:
    """Every column as one sample's diameters, but for a first column that numbers the rows."""
    numeric = ~np.isnan(sheet.numbers)
    rows = np.flatnonzero(numeric.any(axis=1))
    if rows.size < 2:
        return None
    start = int(rows[0])
    first = sheet.numbers[start]
    has_index = len(first) > 1 and is_counter(sheet.numbers[start + 1 : start + 20, 0])
    # A row of numbers is a header if it has none over the rows' numbers, or counts up evenly.
    steps = np.diff(first)
    is_even = steps.size >= 2 and steps[0] > 0 and (steps == steps[0]).all()
    is_times = all(words.time_unit(text) for text in sheet.cells[start][has_index:])
    if (has_index and np.isnan(first[0])) or is_even or is_times:
        start += 1
    headings = list(sheet.cells[start - 1]) if start else [""] * len(first)
    found = Layout(sheet, start, headings, [])
    named = _named(found, replace(request, times=times.TimeOptions()))
    found.sizes = [
        at
        for at in range(len(first))
        if at not in named
        and found.top(at).size
        and not (at == 0 and len(first) > 1 and _is_index(found))
    ]
    return found if found.sizes else None


def _is_index(found: Layout) -> bool:
    numbers = found.top(0)
    return numbers.size > 1 and bool(np.mean(np.diff(numbers) == 1) > 0.9)
