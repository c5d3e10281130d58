"""One weight for an edge whose GEXF file gives it several, each for a spell of time."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

import numpy as np

from sojourn.io.networks.attributes import to_weights
from sojourn.support.errors import InputError, brief

Spell = Mapping[str, str]


def mean_over_time(spells: Sequence[Spell], around: Sequence[Spell], key: str, place: str) -> float:
    """Each value counts by how long it lasts. An open spell ends with the first of `around`."""
    values = to_weights([spell.get("value") for spell in spells], key, lambda _: place)
    if (values == values[0]).all() or all("timestamp" in spell for spell in spells):
        return float(values.mean())
    lengths = np.array(
        [_bound("end", [spell, *around]) - _bound("start", [spell, *around]) for spell in spells]
    )
    if (lengths == 0).all():
        return float(values.mean())
    if not (np.isfinite(lengths) & (lengths > 0)).all():
        raise InputError(
            f"{place} has a {brief(key)} that varies in time, and how long each value lasts is not "
            "clear. Give each a start and a later end, or give the edge one value."
        )
    return float(np.average(values, weights=lengths))


def _bound(side: str, spells: Sequence[Spell]) -> float:
    """NaN if there is none."""
    typed = next(
        (at for spell in spells if (at := spell.get(side) or spell.get(side + "open"))), ""
    )
    try:
        return float(typed)
    except ValueError:
        try:
            moment = datetime.fromisoformat(typed)
        except ValueError:
            return np.nan
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
