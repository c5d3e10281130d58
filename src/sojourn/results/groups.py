"""An epidemic's curves within each named group."""

from collections.abc import Sequence
from dataclasses import field
from typing import Any

import numpy as np

from sojourn.results import plotting
from sojourn.results.manifest import Columns, Variables, stored_as
from sojourn.results.plain import cut, label_array, readable
from sojourn.results.timed import TimedPart
from sojourn.support.arrays import Floats


class Groups(TimedPart, stored_as="Groups", kw_only=False, deferrable=("final_size",)):
    """Compartments as fractions of each group. Its table has a row for each group and time.

    Attributes:
        sizes: Each group's share of the population.
        S, E, I, R: Group × time arrays, at the times `t`.
        final_size: The fraction of each group that is ever infected, or None with waning.
    """

    _GROUP_FRACTIONS = (*"SEIR", "final_size", "_infections")

    names: Sequence[Any]
    sizes: Floats
    S: Floats
    E: Floats
    I: Floats
    R: Floats
    final_size: Floats | None
    t: Floats
    _contact: Sequence[Sequence[float]] | None = field(default=None, metadata=stored_as("_contact"))
    _infections: Floats | None = field(default=None, metadata=stored_as("_infections"))

    def __repr__(self) -> str:
        return f"Groups({readable([str(name) for name in self.names])}, {self.t.size:,} times)"

    def _facts(self) -> dict[str, Any]:
        if self.final_size is None:
            return {"final_size": None}
        return {"final_size": dict(zip(map(str, self.names), self.final_size, strict=True))}

    def _rows(self) -> list[tuple[str, str]]:
        if self.final_size is None:
            return []
        return [
            (f"final size, {cut(str(name))}", readable(size))
            for name, size in zip(self.names, self.final_size.tolist(), strict=True)
        ]

    def _columns(self) -> Columns:
        return {
            "group": np.repeat(label_array(self.names), self.t.size),
            "t": np.tile(self.t, len(self.names)),
            **{name: getattr(self, name).ravel() for name in "SEIR"},
        }

    def _variables(self) -> Variables:
        return {
            "t": (("t",), self.t),
            "group": (("group",), label_array(self.names)),
            "group_size": (("group",), self.sizes),
            **(
                {}
                if (size := self.final_size) is None
                else {"group_final_size": (("group",), size)}
            ),
            **{f"group_{name}": (("group", "t"), getattr(self, name)) for name in "SEIR"},
        }

    def _draw(self, ax: "plotting.Axes") -> None:
        from matplotlib import colormaps

        shown = plotting.active_count(self.t, *self.I, *self.S)
        count = len(self.names)
        # Many groups are usually ages, whose order a graded scale shows.
        graded = colormaps["viridis"](np.linspace(0, 0.92, count))
        for at, name in enumerate(self.names):
            ax.plot(
                self.t[:shown],
                self.I[at, :shown],
                color=graded[at] if count > 8 else None,
                label=plotting.literal(name),
            )
        plotting.mark_contact(ax, self._contact, self.t[shown - 1])
        plotting.finish_in_time(ax, ylabel="fraction of the group infectious")
