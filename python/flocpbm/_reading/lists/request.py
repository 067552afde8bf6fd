"""The arguments of `read_psd` that concern lists of single flocs."""

from dataclasses import dataclass

from ... import _checks as checks
from .. import mapped, words
from ..axis import Axis
from ..columns import Column
from ..numbers import LENGTHS, parse_number, suffix
from ..options import ReadOptions, flag
from ..times import TimeOptions

VARIABLES = ("floc_diameter", "floc_area")


@dataclass(frozen=True)
class Request:
    """`wanted` says whether the file lists single flocs; None leaves that to the file."""

    wanted: bool | None
    pixel_size: float | None
    entries: list[Column]
    unit: str | None
    times: TimeOptions
    #: Whether an option was given that only a table of classes can use.
    has_class_options: bool

    @classmethod
    def checked(
        cls,
        single_flocs: object,
        pixel_size: object,
        entries: list[Column],
        options: ReadOptions,
        time_options: TimeOptions,
        given: Axis | None,
    ) -> "Request":
        wanted = flag("single_flocs", single_flocs)
        variables = {entry.variable for entry in entries}
        for_flocs = wanted or pixel_size is not None or not variables.isdisjoint(VARIABLES)
        for_classes = (
            wanted is False
            or given is not None
            or not variables.isdisjoint([*mapped.SIZES, *mapped.VALUES])
        )
        of_values = (options.size_is, options.basis, options.cumulative, options.values)
        has_class_options = any(option is not None for option in of_values)
        if for_flocs and (for_classes or has_class_options):
            raise ValueError(
                "some arguments are for a list of single flocs and others for a table of classes; "
                "with `pixel_size` or `single_flocs`, leave out `size_is`, `basis`, `cumulative`, "
                "`values`, `sizes` and `edges`, and map no column of classes"
            )
        wanted = True if for_flocs else False if for_classes else None
        return cls(
            wanted,
            _pixel_size(pixel_size),
            entries,
            options.unit,
            time_options,
            has_class_options,
        )


def _pixel_size(value: object) -> float | None:
    if value is None:
        return None
    if isinstance(value, str):
        if (unit := words.length_unit(suffix(value.strip()))) is None:
            raise ValueError(f'pixel_size must be a length such as "2.5 um", not {value!r:.100}')
        value = parse_number(value.strip()) * LENGTHS[unit]
    metres = checks.number("pixel_size", value, "m", above=0)
    if not 1e-11 < metres < 0.01:
        raise ValueError(f'pixel_size is {metres:g} m; give it with its unit, as in "2.5 um"')
    return metres
