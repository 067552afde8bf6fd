"""Limits on the size of data files. Each limit is far above what a particle sizer exports."""

FILE_BYTES = 32 * 2**20
UNPACKED_BYTES = 128 * 2**20
#: A workbook stores a repeated text once, but it is read into each cell that shows it.
TEXT_BYTES = 32 * 2**20
CELLS = 2_000_000
ROWS = 200_000
#: A workbook is limited by its cells, and may have as many rows as Excel allows.
SHEET_ROWS = 2**20
SHEETS = 500
SAMPLES = 20_000
#: A list of single flocs in a text file is read in pieces, and so has limits of its own.
LIST_BYTES = 256 * 2**20
LIST_ROWS = 3_000_000
LIST_CELLS = 10_000_000
#: So has a log in a text file. A year of minutes is 527,040 rows.
LOG_BYTES = 512 * 2**20
LOG_ROWS = 2_000_000
LOG_CELLS = 40_000_000
#: In an XLSX file: members of the archive; styles; and a sheet's rows and cells, filled or not.
PARTS = 10_000
STYLES = 100_000
TAGS = 4_000_000

ADVICE = "export fewer records, or split the file"
_LOG_AS_TEXT = "A log may be longer as CSV"


def too_many_samples(name: str) -> ValueError:
    """The error for a file with more than `SAMPLES` distributions."""
    return ValueError(f"{name}: over the limit of {SAMPLES:,} samples; {ADVICE}")


def check_text(name: str, size: int) -> None:
    """Refuse a workbook whose cells hold too many bytes of text."""
    if size > TEXT_BYTES:
        raise ValueError(
            f"{name}: its cells hold over the limit of {TEXT_BYTES >> 20} MiB of text; {ADVICE}"
        )


def check_sheets(name: str, count: int) -> None:
    """Refuse a workbook with too many sheets."""
    if count > SHEETS:
        raise ValueError(f"{name}: more than the limit of {SHEETS} sheets; {ADVICE}")


def check_cells(name: str, rows: int, columns: int, earlier: int = 0, most: int = ROWS) -> None:
    """Refuse a sheet of over `most` rows, or too many cells with the `earlier` ones of its file."""
    if rows == 1 and earlier + columns > CELLS:
        raise ValueError(f"{name}: over the limit of {CELLS:,} cells; {ADVICE}. {_LOG_AS_TEXT}")
    if rows > most or earlier + rows * columns > CELLS:
        raise ValueError(
            f"{name}: {rows:,} rows by {columns:,} columns take the file over the limit of "
            f"{most:,} rows or {CELLS:,} cells; delete stray far-off cells, {ADVICE}"
        )


def check_log(name: str, size: int, rows: int, columns: int) -> None:
    """Refuse a text file of `size` bytes that is too large even for a log."""
    if size > LOG_BYTES or rows > LOG_ROWS or rows * columns > LOG_CELLS:
        raise ValueError(
            f"{name}: over the limit of {LOG_BYTES >> 20} MiB, {LOG_ROWS:,} rows or "
            f"{LOG_CELLS:,} cells for a log; {ADVICE}"
        )
