"""Who infected whom, found by running a run again from its seed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.simulation.plan import Plan
from sojourn.simulation.recurrent.runner import RecurrentRunner
from sojourn.simulation.runner import Runner

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Replay:
    plan: Plan
    labels: Sequence[Any]

    def __call__(self, run: int) -> "pd.DataFrame":
        import pandas as pd

        if self.plan.waning is None:
            runner = Runner(self.plan, infectors=True)
            course = runner.course(run)
            infectors = course.log.infectors[course.log.people].astype(np.int64)
            spells = runner.spells(run, course)
        else:
            course, spells = RecurrentRunner(self.plan).whole(run)
            infectors = course.log.infectors.astype(np.int64)
        log = course.log
        if self.labels == range(self.plan.size):
            people: Any = log.people.astype(np.int64)
            sources: Any = pd.arrays.IntegerArray(infectors, infectors < 0)
        else:
            # An infector of −1 picks the None at the end.
            labels = np.fromiter([*self.labels, None], object, self.plan.size + 1)
            people, sources = (
                pd.Series(labels[at], dtype=object) for at in (log.people, infectors)
            )
        table = {
            "person": people,
            "infector": sources,
            "infected": log.infected - course.zero,
            "infectious": log.infectious - course.zero,
            "recovered": log.recovered - course.zero,
        }
        if course.waned is not None:
            table["waned"] = course.waned
        if course.groups is not None:
            names = list(self.plan.network.names)
            table["group"] = pd.Categorical.from_codes(course.groups[log.people], names)
        if course.causes is not None:
            table["layer"] = pd.Categorical.from_codes(course.causes, self.plan.layer_names)
        for name, spell in spells.items():
            for edge, times in zip(("began", "ended"), spell, strict=True):
                table[f"{name}_{edge}"] = np.where(spell[0] < np.inf, times - course.zero, np.nan)
        return pd.DataFrame(table)
