"""The interval that each count covers, and the gaps between them."""

import logging
import math
from datetime import datetime

import numpy as np

from sojourn.io.counts.clock import DAY
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError

MOST_FILLED = 100_000
#: Times that are rounded, such as 0.33 and 0.67, miss a regular step by less than this share of it.
SLACK = 0.02


def beginnings(
    name: str, clock: Floats, step: float | None, first_date: datetime | None, matter: bool
) -> Floats:
    """Where the interval that each row covers begins."""
    gaps = np.diff(clock)
    if step is not None:
        if gaps.size and step > gaps.min() * (1 + 1e-6):
            raise InputError(f"step is {step:g}, but {name} has rows only {gaps.min():g} apart.")
        return clock - step
    if not gaps.size:
        return clock - 1
    if first_date is not None and gaps.min() >= 28:
        dates = [first_date + days * DAY for days in clock.tolist()]
        if all((date + DAY).day == 1 for date in dates):
            return clock - [date.day for date in dates]
    multiples = gaps / gaps.min()
    is_regular = np.abs(multiples - np.round(multiples)).max() < SLACK
    if matter and (not is_regular or np.mean(multiples < 1.5) < 0.25):
        taken = f"the {gaps.min():g} before its time" if is_regular else "all since the row before"
        logging.getLogger("sojourn").warning(
            "The rows of %s are unevenly spaced. Each count is taken to cover %s; give step if "
            "that is wrong.",
            name,
            taken,
        )
    if is_regular:
        return clock - np.append(gaps.min(), gaps / np.round(multiples))
    return np.append(clock[0] - gaps[0], clock[:-1])


def with_gaps(clock: Floats, begins: Floats, counts: Floats, zero: float) -> tuple[Floats, Floats]:
    """Put a missing count at each step that no row covers, so that none is given to the next."""
    befores = np.append(zero, clock[:-1])
    gaps = (begins - befores) / (clock - begins)
    rows: list[int] = []
    times: list[float] = []
    for row in np.flatnonzero(gaps > SLACK).tolist():
        steps = max(round(gaps[row]), 1)
        steps = 1 if befores[row] == zero or steps + row + len(times) > MOST_FILLED else steps
        times += np.linspace(befores[row], begins[row], steps + 1)[1:].tolist()
        rows += [row] * steps
    return np.insert(clock, rows, times), np.insert(counts, rows, math.nan)
