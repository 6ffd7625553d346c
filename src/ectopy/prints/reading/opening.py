"""Opening a picture file, and finding the first 12-lead ECG in it."""

from pathlib import Path
from typing import NamedTuple

from ectopy.errors import EctopyError
from ectopy.io.pictures import count_pages, read_picture
from ectopy.prints.reading.finding import Page, find_page

#: Only this many sheets of a PDF or TIFF are searched for an ECG.
MAX_SHEETS = 20


class PageInFile(NamedTuple):
    """The ECG that was found in a file.

    Attributes:
        page: Its traces, upright and straightened.
        sheet: The number of the file's sheet that shows it, counted from 1.
        sheets: The number of sheets in the file.
    """

    page: Page
    sheet: int
    sheets: int


def open_page(source: Path | bytes) -> PageInFile:
    """Find the first 12-lead ECG in a picture, a multi-page TIFF or a PDF.

    Args:
        source: The file's path, or its contents.

    Raises:
        EctopyError: If the file cannot be read, or none of its first `MAX_SHEETS` sheets shows a
            12-lead ECG. For a file with one sheet, the message says what is wrong with it.
    """
    n_sheets = count_pages(source)
    n_searched = min(n_sheets, MAX_SHEETS)
    for index in range(n_searched):
        picture = read_picture(source, index)
        try:
            return PageInFile(find_page(picture), sheet=index + 1, sheets=n_sheets)
        except EctopyError:
            if n_sheets == 1:
                raise
    raise EctopyError(
        f"none of its first {n_searched} pages shows a 12-lead ECG. "
        "Save the ECG's page as a file of its own."
    )
