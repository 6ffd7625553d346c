"""From a picture file to the first 12-lead page in it."""

from pathlib import Path
from typing import NamedTuple

from ectopy.errors import EctopyError
from ectopy.io.pictures import count_pages, read_picture
from ectopy.prints.reading.finding import Page, find_page

#: A PDF or TIFF is searched this far for an ECG.
MAX_SHEETS = 20


class Opened(NamedTuple):
    page: Page
    #: Which of the file's sheets it is, from 1, and how many there are.
    sheet: int
    sheets: int


def open_page(source: Path | bytes) -> Opened:
    sheets, refusals = count_pages(source), []
    for index in range(min(sheets, MAX_SHEETS)):
        picture = read_picture(source, index)
        try:
            return Opened(find_page(picture), index + 1, sheets)
        except EctopyError as error:
            refusals.append(error)
    if sheets == 1:
        raise refusals[0]
    raise EctopyError(
        f"none of its first {len(refusals)} pages shows a 12-lead ECG. "
        "Save the ECG's page as a file of its own."
    )
