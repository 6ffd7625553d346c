"""A small text table whose columns are found by their names, whatever stands above them."""

from collections.abc import Mapping, Sequence
from itertools import islice

from ectopy.io.labels import words
from ectopy.io.table.layout import cells

_TITLE_LINES = 20


def named_rows(
    lines: Sequence[str], columns: Mapping[str, Sequence[str]], needed: Sequence[str]
) -> dict[int, dict[str, str]] | None:
    """Return each row that is not blank by the number of its line, or `None` without a header.

    `columns` gives the headings that each may have, in lower case and with _ between words. The
    header is the first line that has all that are `needed`. A row has the columns that it names.
    """
    for number, line in enumerate(lines[:_TITLE_LINES], 1):
        separator = next((mark for mark in ";\t,|" if mark in line), " ")
        headings = ["_".join(words(cell.lower())) for cell in cells(line, separator)]
        places = {
            column: headings.index(name)
            for column, names in columns.items()
            for name in reversed(names)
            if name in headings
        }
        # A title may have the same words, with spaces between them where the table has none.
        below = (other for other in lines[number:] if other.strip())
        is_title = separator == " " and any(set(";\t,|") & set(other) for other in islice(below, 1))
        if places.keys() >= set(needed) and not (is_title and len(headings) > len(places)):
            rows = enumerate((cells(other, separator) for other in lines[number:]), number + 1)
            return {
                at: {column: "".join(row[place : place + 1]) for column, place in places.items()}
                for at, row in rows
                if row
            }
    return None
