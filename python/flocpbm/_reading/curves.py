"""What a table's values mean: per class or cumulative, per cent or amounts, and of what."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from .._checks import Array
from .._data.distribution import ROUNDING
from . import words
from .axis import Axis, edges_for
from .numbers import is_gap, suffix
from .options import ReadOptions
from .tables import Strip, Table, is_complete, is_counter, is_full_curve

_PER_SIZE = words.Keywords(r"q[0-3]|d[vnm] ?/ ?d[dx]p?|pdf", r"/ ?[umn]m")
_BASIS_ALONE = words.Keywords(r"^(?:by )?(?:number|counts?|volume)(?: distribution| based)?\W*$")
_N = words.Keywords(r"^n(?= ?(?:$|[(\[/%]))")
#: The largest total, in per cent, that is still read as shares. From 103 there is a warning.
_MOST = 130
_VALUES = 'pass values="percent" or "fraction" to keep them, or "amount" to scale them to 100 %'
_MAY_BE_ABOVE = (
    "The values were read as per class; if each counts all above its size, pass cumulative=True."
)


@dataclass(eq=False)
class Curve:
    """One sample's per cent at each ascending size, NaN where blank."""

    strip: Strip
    percent: Array
    is_passing: bool
    basis: str | None
    #: Whether the values were scaled to 100 %, so that their total cannot be checked.
    scaled: bool = False
    #: Whether the file gave the share above each size, which `percent` has turned round.
    oversize: bool = False
    #: The cumulative curve beside a per-class one, and the convention in which the two agree.
    passing: Array | None = None
    agrees_as: str | None = None
    notes: list[str] = field(default_factory=list)
    #: Raised only if the curve is read as a sample.
    warnings: list[str] = field(default_factory=list)


def read(table: Table, axis: Axis, options: ReadOptions) -> list[Curve]:
    """One curve for each sample of a table."""
    strips = _chosen(table, axis)
    columns = [_numbers(strip, axis) for strip in strips]
    totals = [np.nansum(values) for values in columns]
    mostly_complete = sum(map(is_complete, columns)) >= len(columns) / 2
    # A sample whose total is ambiguous gets the kind of values that most samples have.
    usual = "share" if mostly_complete else None
    if not mostly_complete and (not table.sizes or max(totals, default=0) > _MOST):
        usual = "amount"
    curves = [
        _curve(table, strip, numbers, axis, options, usual)
        for strip, numbers in zip(strips, columns, strict=True)
    ]
    curves = _paired(curves, axis)
    if table.records:
        return curves
    kept = _preferred_columns(curves, options.basis or "volume")
    kept -= _restated([curve for curve in curves if curve in kept and curve.scaled])
    others = [curve for curve in curves if curve not in kept]
    table.notes += [f"The column {curve.strip.heading!r} was left out." for curve in others]
    return [curve for curve in curves if curve in kept]


def _restated(amounts: list[Curve]) -> set[Curve]:
    """The columns that repeat a neighbour's amounts: for each mL, or with a container's mass."""
    found = set()
    near = (itertools.product([own], amounts[k + 1 : k + 3]) for k, own in enumerate(amounts))
    for first, second in itertools.chain.from_iterable(near):
        a, b = (np.nan_to_num(curve.strip.numbers) for curve in (first, second))
        is_per = [words.per_volume(curve.strip.heading) for curve in (first, second)]
        if is_per[0] != is_per[1] and np.allclose(a / a.sum(), b / b.sum(), atol=0.005):
            found.add(first if is_per[0] else second)
        elif (tares := (a - b)[(a > 0) | (b > 0)]).size > 3 and np.ptp(tares) < 1e-3 * abs(
            tares[0]
        ):
            found.add(first if tares[0] > 0 else second)
    return found


def _preferred_columns(curves: list[Curve], basis: str) -> set[Curve]:
    """The columns on the best basis present, with shares preferred to amounts."""
    present = {curve.basis for curve in curves}
    wanted = next(
        (one for one in (basis, "volume", None, "number", "area") if one in present), None
    )
    curves = [curve for curve in curves if curve.basis in (wanted, None)] or curves
    amounts = {curve for curve in curves if curve.scaled and words.amount(curve.strip.heading)}
    return set(curves) - amounts or amounts


def _chosen(table: Table, axis: Axis) -> list[Strip]:
    """The strips that hold distributions."""
    strips = table.curves
    if not table.records:
        strips = [s for s in strips if (~np.isnan(s.numbers)).sum() >= min(2, len(s) - 1)]
        strips = [s for s in strips if words.heads_values(s.heading) or not _is_unrelated(s)]
        named = [s for s in strips if words.heads_values(s.heading)]
        whole = [s for s in strips if is_complete(s.numbers)]
        if named or (whole and len(whole) >= len(strips) / 4):
            kept = {*named, *whole}
            if not named:
                typical = np.nansum(whole[0].numbers)
                kept |= {s for s in strips if 0.5 < np.nansum(s.numbers) / typical < 2}
            for strip in strips:
                if strip not in kept and np.nansum(strip.numbers):
                    name = strip.heading or strip.sheet.columns[strip.columns[0]]
                    report = table.notes if named else table.warnings
                    report.append(f"The column {name!r} is no distribution and was left out.")
            strips = [s for s in strips if s in kept or not (named or np.nansum(s.numbers))]
    empty = [strip for strip in strips if not np.nansum(abs(strip.numbers[axis.order]))]
    for strip in empty:
        _numbers(strip, axis)
    if empty:
        places = [strip.within() for strip in empty[:3]]
        table.warnings.append(
            f"Left out {len(empty)} all-zero record{'s' * (len(empty) > 1)}, starting at "
            f"{'; '.join(places)}{'…' if len(empty) > 3 else '.'}"
        )
    blank = set(empty)
    return [strip for strip in strips if strip not in blank]


def _is_unrelated(strip: Strip) -> bool:
    if is_counter(strip.numbers):
        return True
    return words.unrelated(strip.heading) and bool(abs(np.nansum(strip.numbers) - 100) > ROUNDING)


def _numbers(strip: Strip, axis: Axis) -> Array:
    values = strip.numbers[axis.order]
    values[(values < 0) & (values > -1e-12)] = 0  # What a spreadsheet's subtraction leaves of 0.
    for index in np.flatnonzero(~(values >= 0)):
        at = axis.order[index]
        if not is_gap(strip.text(at)):
            fault = "is negative" if values[index] < 0 else "is no number"
            raise ValueError(f"{strip.where(at)}: {strip.text(at)!r} {fault}; correct the value")
    return values


def _is_cumulative(heading: str, values: Array) -> bool:
    if is_full_curve(values):
        return True
    steps, total = np.diff(values), values.sum()
    rises, falls = (steps >= 0).all(), (steps <= 0).all()
    turns = min((steps < 0).sum(), (steps > 0).sum())
    if words.cumulative(heading):  # With a few bad values, which are then reported.
        return bool(rises or falls or (turns < 3 and not is_complete(values)))
    full = 100 if values.max() > 1.03 else 1
    if total < 1.3 * full or values.max() > 1.03 * full or words.amount(heading):
        return False
    if turns == 1 and total > 2 * full and full in (values[0], values[-1]):
        return True  # With one bad value, which is then reported.
    return bool((rises or (falls and words.percent(heading))) and not is_complete(values))


def _curve(
    table: Table,
    strip: Strip,
    values: Array,
    axis: Axis,
    options: ReadOptions,
    usual: str | None,
) -> Curve:
    heading = strip.heading
    known = values[~np.isnan(values)]
    filled = (at for at, value in zip(axis.order, values, strict=True) if value > 0)
    marked = any(suffix(strip.text(at)) == "%" for at in itertools.islice(filled, 2))
    if marked:
        heading += " %"
    cumulative = options.cumulative
    if cumulative is None:
        cumulative = _is_cumulative(heading, known)
    basis = strip.basis or words.basis(strip.heading) or _basis(table, strip)
    curve = Curve(strip, values, cumulative, basis)
    adds_up = any(abs(known.sum() / full - 1) < ROUNDING / 100 for full in (1, 100))
    total = float(known.max() if cumulative else known.sum())
    kind = options.values or _kind(heading, total, cumulative, usual)
    if marked and kind == "fraction" and total > _MOST / 100:
        kind = "percent"  # A cell that shows 85% stores the fraction 0.85.
    unscaled = kind is None or (kind == "percent" and not words.percent(heading))
    density = words.density(heading) or (unscaled and words.may_be_density(heading))
    if density and not (cumulative or adds_up or options.values):
        curve.warnings += _cumulative_warning(strip, values, "amount", options)
        return _from_density(curve, axis, options)
    if kind is None and not cumulative and _resembles_cumulative(known):
        raise ValueError(
            f"{strip.where()}: the values add up to {total:.4g} and look like a cumulative curve; "
            "pass cumulative=True, and leave missing values blank"
        )
    if kind is None:
        raise ValueError(
            f"{strip.where()}: the values {'reach' if cumulative else 'add up to'} {total:.4g}, "
            f"which is neither 100 nor 1; {_VALUES}"
        )
    _check_scale(curve, kind, total, cumulative)
    if not cumulative:
        curve.warnings += _cumulative_warning(strip, values, kind, options)
    is_falling = known.size > 2 and (np.diff(known) <= 0).all()
    if axis.is_open and is_falling and kind == "amount" and options.cumulative is None:
        curve.warnings += [] if cumulative else [_MAY_BE_ABOVE]
    curve.scaled = kind == "amount"
    curve.percent = values * {"percent": 1, "fraction": 100, "amount": 100 / total}[kind]
    if kind != "percent":
        curve.notes.append(
            "The values are fractions of 1."
            if kind == "fraction"
            else f"The values are amounts, {total:.6g} in all, and were scaled to 100 %; "
            "`values` overrides this."
        )
    if cumulative:
        _make_passing(curve, axis)
    return curve


def _kind(heading: str, total: float, cumulative: bool, usual: str | None) -> str | None:
    """Whether values with this total are per cent, fractions or amounts; None if unclear."""
    shares = words.percent(heading) or words.fraction(heading)
    if not shares and (
        words.amount(heading) or (usual == "amount" and not cumulative) or total > _MOST
    ):
        return "amount"
    least = 0.5 if shares or usual == "share" or cumulative else 0.9
    if (0.97 if words.percent(heading) else least) <= total <= _MOST / 100:
        return "fraction"
    if words.percent(heading) and cumulative:
        least = 0.01  # A curve that ends below 1 could be fractions under a wrong heading.
    return "percent" if 100 * least <= total <= _MOST else None


def _check_scale(curve: Curve, kind: str, total: float, cumulative: bool) -> None:
    """Refuse or warn of per cents that are said to be fractions, and the reverse."""
    strip = curve.strip
    found = f"the values {'reach' if cumulative else 'add up to'} {total:.4g}"
    if kind != "amount" and total * (100 if kind == "fraction" else 1) > _MOST:
        raise ValueError(
            f"{strip.where()}: {found}, too much for values={kind!r}; "
            "correct `values` or `cumulative`, or leave them out"
        )
    if kind == "percent" and total <= _MOST / 100:
        curve.warnings.append(
            f'At {strip.within()} {found} %; if they are fractions of 1, pass values="fraction".'
        )


def _trend(values: Array) -> int:
    """1 if values rise and -1 if they fall, but for zeros and small steps back; else 0."""
    values = values[values > 0]
    steps = np.diff(values)
    up, down = steps[steps > 0].sum(), -steps[steps < 0].sum()
    if values.size < 3 or min(up, down) >= 0.2 * max(up, down):
        return 0
    return 1 if up > down else -1


def _resembles_cumulative(values: Array) -> bool:
    """Whether values run one way between little and 100 or 1, with gaps as zeros and with noise."""
    top = values.max()
    reaches_full = any(abs(top / full - 1) < 0.03 for full in (1, 100))
    return bool(reaches_full and values.sum() > 1.1 * top and _trend(values[values > 0]))


def _cumulative_warning(strip: Strip, values: Array, kind: str, options: ReadOptions) -> list[str]:
    """A warning, if values that were read as per class may be cumulative."""
    known = values[~np.isnan(values)]
    suspect = _resembles_cumulative(known)
    if not suspect and options.cumulative is None:
        # Shares that add up to 100 % are a distribution, whatever their shape, if none is missing.
        total = known.sum() * (100 if kind == "fraction" else 1)
        complete = kind != "amount" and abs(total - 100) <= 2 and not np.isnan(values[1:-1]).any()
        trend, positive = _trend(known), known[known > 0]
        if kind == "amount":  # Counts usually fall with size, and a few masses may rise by chance.
            bare = not (words.amount(strip.heading) or words.basis(strip.heading) == "number")
            like_shares = bare and (50 <= known.max() <= 100 or 0.5 <= known.max() <= 1)
            levels_off = positive.size > 3 and abs(positive[-1] / positive[-2] - 1) < 0.1
            suspect = (trend > 0 and (positive.size > 4 or levels_off)) or (
                trend != 0 and like_shares and positive.size > 3
            )
        else:
            suspect = trend > 0 and not complete and (positive.size > 3 or known.size < values.size)
    if not suspect:
        return []
    return [
        f"The values at {strip.within()} were read as per class, but look like a cumulative "
        "curve; `cumulative` says which they are."
    ]


def _basis(table: Table, strip: Strip) -> str | None:
    """The basis that a cell such as "Result Units: Number" gives, or a sheet's name."""
    for key, text in (table.metadata | strip.metadata).items():
        if len(text) < 25 and (basis := words.basis(text)) and words.basis_key(key):
            return basis
    return words.basis(strip.sheet.title) if _BASIS_ALONE(strip.sheet.title) else None


def may_be_counts(curve: Curve) -> bool:
    """Whether values of no stated basis are headed "N", or are whole numbers in no unit."""
    heading, numbers = curve.strip.heading, np.nan_to_num(curve.strip.numbers)
    bare = curve.scaled and not (words.amount(heading) or words.retained(heading))
    return _N(heading) or (bare and bool((numbers == np.round(numbers)).all()))


def _from_density(curve: Curve, axis: Axis, options: ReadOptions) -> Curve:
    heading = curve.strip.heading
    edges = axis.edges
    if edges is None or np.isinf(edges[-1]):
        edges = edges_for(axis.sizes, options.size_is or words.edge(axis.heading) or "centre")
    if _PER_SIZE(heading) and not words.logarithmic(heading):
        widths, scale = np.diff(edges), "size"
    elif edges[0] > 0:
        widths, scale = np.diff(np.log(edges)), "log size"
    else:
        raise ValueError(
            f"{curve.strip.where()}: {heading!r} is a density, but its classes have no widths "
            f"in log size; if the values are per class, {_VALUES}"
        )
    curve.percent = curve.percent * widths * (100 / np.nansum(curve.percent * widths))
    curve.scaled = True
    curve.notes.append(
        f"The values are a density over {scale}; they were multiplied by the class widths and "
        "scaled to 100 %; `values` overrides this."
    )
    return curve


def _make_passing(curve: Curve, axis: Axis) -> None:
    """Turn an oversize curve round, and check that the result never falls."""
    places = np.flatnonzero(~np.isnan(curve.percent))
    known = curve.percent[places]
    curve.oversize = oversize = bool(known[0] > known[-1])
    if oversize:
        curve.percent = max(100.0, known[0]) - curve.percent
    for step in np.flatnonzero(np.diff(curve.percent[places]) < 0):
        at, before = axis.order[places[step + 1]], axis.order[places[step]]
        raise ValueError(
            f"{curve.strip.where(at)}: the cumulative value {curve.strip.text(at)} turns back "
            f"after {curve.strip.text(before)}; correct it, or pass cumulative=False"
        )
    curve.notes.append(f"The values are cumulative, {'above' if oversize else 'below'} each size.")


def _paired(curves: list[Curve], axis: Axis) -> list[Curve]:
    """Fold each cumulative curve into the per-class curve of the same sample."""
    running = [curve for curve in curves if curve.is_passing]
    # Prefer a cumulative curve to a density, which needs class widths.
    dropped = {c for c in curves if running and c.scaled and words.may_be_density(c.strip.heading)}
    classes = [curve for curve in curves if not curve.is_passing and curve not in dropped]
    for index, curve in enumerate(running):
        nearby = [*classes[index : index + 1], *classes[max(index - 10, 0) : index + 10]]
        for other in sorted(nearby, key=lambda other: other.passing is not None):
            misfits = _misfits(other, curve)
            best = min(misfits, key=lambda name: misfits[name].max())
            if misfits[best].max() <= _tolerance(other, curve):
                other.passing, other.agrees_as = curve.percent, best
                other.strip.metadata = curve.strip.metadata | other.strip.metadata
                dropped.add(curve)
                break
        else:
            twins = (other for other in running[max(index - 10, 0) : index] if other not in dropped)
            if any(_is_complement(other, curve) for other in twins):
                dropped.add(curve)
            elif len(classes) == len(running) and words.cumulative(curve.strip.heading):
                other = classes[index]
                if other.scaled or words.may_be_density(other.strip.heading):
                    dropped.add(other)
                elif other.basis == curve.basis or None in (other.basis, curve.basis):
                    misfit = min(_misfits(other, curve).values(), key=np.sum)
                    raise ValueError(
                        f"{other.strip.where(axis.order[int(misfit.argmax())])}: "
                        f"{other.strip.heading!r} does not add up to {curve.strip.heading!r}; "
                        "correct the value, or delete one of the two"
                    )
    return [curve for curve in curves if curve not in dropped]


def _is_complement(a: Curve, b: Curve) -> bool:
    """Whether two curves are one sample's undersize and oversize."""
    return a.oversize != b.oversize and np.allclose(a.percent, b.percent, atol=0.11, equal_nan=True)


def _misfits(per_class: Curve, running: Curve) -> dict[str, Array]:
    values, steps = np.nan_to_num(per_class.percent), np.diff(running.percent)
    return {
        "upper": np.nan_to_num(np.insert(abs(steps - values[1:]), 0, 0)),
        "lower": np.nan_to_num(np.append(abs(steps - values[:-1]), 0)),
    }


def _tolerance(a: Curve, b: Curve) -> float:
    amounts = a.strip.numbers
    # Whole counts are exact, whereas their means and concentrations are rounded.
    digit = last_digit(amounts) if a.scaled and np.nansum(amounts % 1) else 0.0
    rounding = 200 * digit / np.nansum(amounts) if digit else 0.0
    return 1e-6 + max(0.011, 0.51 * last_digit(a.percent) + last_digit(b.percent), rounding)


def last_digit(percent: Array) -> float:
    """The place value to which per cents seem to be rounded."""
    known = percent[~np.isnan(percent)]
    for step in (1.0, 0.1, 0.01):
        if abs(known / step - np.round(known / step)).max() < 1e-6:
            return step
    return 0.001
