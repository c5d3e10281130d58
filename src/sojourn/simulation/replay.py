"""Who infected whom, found by running a run again from its seed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.simulation import outcomes
from sojourn.simulation.plan import Realisation, RunPlan
from sojourn.simulation.runner import Runner
from sojourn.support import memory

if TYPE_CHECKING:
    import pandas as pd

_ROW_BYTES = 200  # of a table of events, with the copies made on the way


@dataclass(frozen=True)
class Replay:
    plan: RunPlan
    labels: Sequence[object]

    def __call__(self, run: int) -> "pd.DataFrame":
        import pandas as pd

        runner, pieces, cases = Runner(self.plan, infectors=True), [], 0
        for_outcomes = runner.outcome_generator(run)
        for piece in runner.pieces(run):
            if piece.waned is not None:  # then nothing else bounds their number
                cases += piece.waned.size
                what = f"events for {cases:,} cases"
                memory.require(_ROW_BYTES * cases, what, "Simulate with an earlier last time.")
            pieces.append(self._columns(piece, for_outcomes))
        table: dict[str, Any] = {
            name: np.concatenate([one[name] for one in pieces]) for name in pieces[0]
        }
        if self.labels == range(self.plan.size):
            table["infector"] = pd.arrays.IntegerArray(table["infector"], table["infector"] < 0)
        else:
            # An infector of −1 picks the None at the end.
            labels = np.fromiter([*self.labels, None], object, self.plan.size + 1)
            for name in ("person", "infector"):
                table[name] = pd.Series(labels[table[name]], dtype=object)
        for name, names in (("group", self.plan.network.names), ("layer", self.plan.layer_names)):
            if names:
                table[name] = pd.Categorical.from_codes(table[name], list(names))
        return pd.DataFrame(table)

    def _columns(
        self, piece: Realisation, for_outcomes: np.random.Generator | None
    ) -> dict[str, np.ndarray]:
        """Copies, since the next piece overwrites this one."""
        log, zero = piece.log, piece.zero
        rows = log.people if piece.waned is None else slice(log.people.size)
        table = {
            "person": log.people.astype(np.int64),
            "infector": log.infectors[rows].astype(np.int64),
            "infected": log.infected - zero,
            "infectious": log.infectious - zero,
            "recovered": log.recovered - zero,
        }
        if piece.waned is not None:
            table["waned"] = piece.waned.copy()
        if self.plan.groups.size:
            table["group"] = self.plan.groups[log.people]
        if piece.causes is not None:
            table["layer"] = piece.causes.copy()
        spells = {} if for_outcomes is None else outcomes.drawn(self.plan, log, for_outcomes)
        for name, spell in spells.items():
            for edge, times in zip(("began", "ended"), spell, strict=True):
                table[f"{name}_{edge}"] = np.where(spell[0] < np.inf, times - zero, np.nan)
        return table
