"""Edge lists whose rows may stop short, as those without a weight do in the NCOL format."""

import re

from sojourn.io.networks import vocabulary
from sojourn.io.numbers import is_number
from sojourn.io.rows import Rows

# Two people, a weight and a time.
_MOST_CELLS = 4


def is_ncol(rows: Rows) -> bool:
    return re.search(r"\.ncol(\.\w+|\))?$", rows.name, re.IGNORECASE) is not None


def optional_cells(body: Rows, names: list[str] | None) -> tuple[int, int] | None:
    """The fewest and the most cells of a row, if the file shows that the last ones are optional."""
    spaced = body.delimiter == " "
    if names:
        pair = vocabulary.find_pair(names)
        if pair is None or (spaced and max(pair) > 1):  # spaces do not show which cell is absent
            return None
        ends_in_infector = vocabulary.infector_among(names, pair) == pair.index(max(pair))
        return max(pair) + (not ends_in_infector), len(names)
    widths = body.filled
    most = int(widths.max())
    if not 2 < most <= (_MOST_CELLS if spaced else 3) or widths.min() < 2:
        return None
    first_long = int((widths > 2).argmax())
    long = [row for row in body.part(first_long).head() if len(row) > 2]
    if not all(is_number(cell) for row in long for cell in row[2:]):
        return None
    # Whole numbers after numbered people could be more people, and a long first row a title.
    named = not any(is_number(cell) for row in long for cell in row[:2])
    weighed = any(not row[2].isdecimal() for row in long)
    is_shown = (named or weighed) and (widths[1:] > 2).any()
    return (2, most) if is_shown or is_ncol(body) else None
