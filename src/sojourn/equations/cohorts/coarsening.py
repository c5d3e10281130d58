"""Histories and tables on steps that are a whole `ratio` times as long, for the late trickle."""

import numpy as np

from sojourn.numerics.compiled import kernel
from sojourn.support.arrays import Floats

#: The rows of a table for cohorts that carry a state: the share of it that stays through a cell,
#: the share that transmits, and for each stub of theirs, what it gains and what it transmits.
STAYING, TRANSMITTING, GAINING, STUB_TRANSMITTING = range(4)


def merge(fine: Floats, coarse: Floats, kept: int) -> None:
    """Fill the first `kept` cells of `coarse` with all those of `fine`.

    The whole epidemic may fall within a cell or two, so old cells keep their mean time as well.
    """
    blocks = fine.reshape(*fine.shape[:-1], kept, fine.shape[-1] // kept)
    ratio, old = blocks.shape[-1], 3 * kept // 4
    coarse[..., :kept] = blocks.sum(axis=-1)
    late = (blocks[..., :old, :] * ((np.arange(ratio) + 0.5) / ratio - 0.5)).sum(axis=-1) / 2
    coarse[..., 1 : old + 1] += late
    coarse[..., : old - 1] -= late[..., 1:]
    coarse[..., 0] -= 2 * late[..., 0]
    coarse[..., 1] += late[..., 0]


def match(fine: Floats, coarse: Floats, kept: int, ratio: int) -> None:
    """Make a cohort do by the `coarse` table what it does by the `fine` one, for `kept` steps.

    A table's own formulas need a step that is shorter than the waits, or than the cohort's age.
    Both run backwards, and may lack the rows for stubs.
    """
    rows, count = len(fine), min(kept, coarse.shape[1])
    table = np.zeros((4, kept * ratio))
    table[:rows, : fine.shape[1]] = fine[:, ::-1]
    totals = _followed(table).reshape(4, kept, ratio)[:, :count]
    left, gained = totals[[STAYING, GAINING]].mean(axis=2)
    sent = totals[[TRANSMITTING, STUB_TRANSMITTING]]
    later = (sent * (np.arange(ratio) / ratio)).sum(axis=2)
    sent = sent.sum(axis=2) - later
    sent[:, 1:] += later[:, :-1]
    had, had_gained = np.append(1.0, left[:-1]), np.append(0.0, gained[:-1])
    staying, transmitting = np.array((left, sent[0])) / had.clip(min=1e-300)
    stubs = gained - staying * had_gained, sent[1] - transmitting * had_gained
    coarse[:, : -count - 1 : -1] = (staying, transmitting, *stubs)[:rows]


@kernel()
def _followed(table: Floats) -> Floats:
    """By age, what is left of a cohort's state and of its stubs' gains, and what each transmits."""
    totals, left, gained = np.empty(table.shape), 1.0, 0.0
    for age in range(table.shape[1]):
        totals[TRANSMITTING, age] = table[TRANSMITTING, age] * left
        from_gains = table[TRANSMITTING, age] * gained
        totals[STUB_TRANSMITTING, age] = table[STUB_TRANSMITTING, age] + from_gains
        left, gained = (
            table[STAYING, age] * left,
            table[STAYING, age] * gained + table[GAINING, age],
        )
        totals[STAYING, age], totals[GAINING, age] = left, gained
    return totals
