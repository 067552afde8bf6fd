"""Lists of single flocs, as from ImageJ, scikit-image or a floc camera.

`layout` finds the columns and their scale, `blocks` reads them, and `binning` sorts the flocs into
classes. Each function here returns the samples and the warnings.
"""

from ..samples import Sample
from ..sheets import Sheet, Source
from . import binning, blocks, layout
from .request import VARIABLES, Request

__all__ = ["VARIABLES", "Request", "after_refusal", "from_long_text", "from_sheets"]

Listed = tuple[list[Sample], list[str]]


def from_long_text(top: Sheet, source: Source, request: Request) -> Listed | None:
    """The flocs of the long text file with this `top`, read in pieces; None if it lists none."""
    if (found := layout.find(top, request)) is None:
        return None
    return binning.samples(found, blocks.of_text(found, source), request)


def from_sheets(pages: list[Sheet], request: Request) -> Listed | None:
    """The flocs of the sheets that list some; None if none does."""
    if request.wanted is False:
        return None
    layouts = [found for page in pages if (found := layout.find(page, request))]
    if not layouts and request.wanted:
        named = [entry.heading for entry in request.entries if entry.variable in VARIABLES]
        under = f" under {named[0]!r}" if named else ""
        raise ValueError(
            f"{pages[0].name}: found no list of single flocs{under}; name its column with "
            "`columns`, or leave out `pixel_size` and `single_flocs` for a table of classes"
        )
    return _joined(pages, layouts, request) if layouts else None


def after_refusal(pages: list[Sheet], request: Request, error: ValueError) -> Listed:
    """For a file with no size table: its flocs, if it has a column of them for each sample.

    Otherwise `error` is raised, with advice if the file could be a list of flocs.
    """
    if request.wanted is False:
        raise error
    if layouts := [found for page in pages if (found := layout.ragged_columns(page, request))]:
        return _joined(pages, layouts, request)
    if any(layout.could_be_listed(page, request) for page in pages):
        raise ValueError(f"{error}. If it lists single flocs, pass single_flocs=True") from None
    raise error


def _joined(pages: list[Sheet], layouts: list[layout.Layout], request: Request) -> Listed:
    samples: list[Sample] = []
    read = {found.sheet.name for found in layouts}
    warnings = [
        f"The sheet {page.title!r} lists no flocs and was left out; `sheet` chooses it."
        for page in pages
        if page.name not in read
    ]
    for found in layouts:
        own, more = binning.samples(found, [blocks.of_sheet(found)], request)
        for sample in own if len(layouts) > 1 else ():
            label = ", ".join(filter(None, (found.sheet.title, sample.fields["label"])))
            sample.heading = sample.fields["label"] = label
        samples += own
        warnings += more
    return samples, warnings
