"""The infections that each layer causes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sojourn.results import plotting
from sojourn.results.manifest import Columns, Variables
from sojourn.results.plain import cut, label_array, readable
from sojourn.results.timed import TimedPart
from sojourn.support.arrays import Floats


class LayerCases(TimedPart, stored_as="LayerCases", deferrable=("cumulative", "group_cumulative")):
    """The people infected through one layer. From a simulation, each array is first by run.

    Attributes:
        cumulative: The fraction of the population so infected by each of the times `t`.
        group_cumulative: The same as a fraction of each group, by group and time.
    """

    _FRACTIONS = ("cumulative",)
    _GROUP_FRACTIONS = ("group_cumulative",)

    t: Floats
    cumulative: Floats
    group_cumulative: Floats | None = None

    @property
    def incidence(self) -> Floats:
        """The fraction infected in the interval that ends at each time, the first from time 0."""
        return np.diff(self.cumulative, prepend=0.0)

    @property
    def group_incidence(self) -> Floats | None:
        return (
            None if (by_group := self.group_cumulative) is None else np.diff(by_group, prepend=0.0)
        )

    def _mean(self) -> Floats:
        return self.cumulative.reshape(-1, self.t.size).mean(axis=0)

    def _facts(self) -> dict[str, Any]:
        return {"infected": self._mean()[-1], "t_max": self.t[-1]}

    def _columns(self) -> Columns:
        curves = {"incidence": self.incidence.ravel(), "cumulative": self.cumulative.ravel()}
        return {"t": np.resize(self.t, self.cumulative.size), **curves}

    def _variables(self) -> Variables:
        axes = ("run", "t")[-self.cumulative.ndim :]
        curves = self._named("incidence", "cumulative")
        return {"t": (("t",), self.t), **{name: (axes, curve) for name, curve in curves.items()}}

    def _draw(self, ax: "plotting.Axes") -> None:
        draw_layers(ax, {"this layer": self})


Layers = Mapping[str, LayerCases] | None


def layer_facts(layers: Layers) -> dict[str, Any]:
    """By the last time."""
    return (
        {"layer_cases": {name: one._mean()[-1] for name, one in layers.items()}} if layers else {}
    )


def layer_rows(layers: Layers) -> list[tuple[str, str]]:
    cases = layer_facts(layers).get("layer_cases", {})
    return [(f"infected through {cut(name)}", readable(float(one))) for name, one in cases.items()]


def layer_columns(layers: Layers) -> Columns:
    return {f"incidence_{name}": one.incidence.ravel() for name, one in (layers or {}).items()}


def layer_variables(layers: Layers) -> Variables:
    if not layers:
        return {}
    each: Sequence[LayerCases] = list(layers.values())
    axes = ("layer", *("run", "t")[-each[0].cumulative.ndim :])
    variables: Variables = {
        "layer": (("layer",), label_array(layers)),
        "layer_incidence": (axes, np.array([one.incidence for one in each])),
    }
    if each[0].group_cumulative is not None:
        by_group = np.array([one.group_incidence for one in each])
        variables["layer_group_incidence"] = ((*axes[:-1], "group", "t"), by_group)
    return variables


def draw_layers(
    ax: "plotting.Axes", layers: Mapping[str, LayerCases], shown: int | None = None
) -> None:
    """Stacked rates, so that the top edge is all new cases."""
    t = next(iter(layers.values())).t[:shown]
    edges = np.union1d(0.0, t)
    totals = [np.append(0.0, one._mean()[: t.size])[-edges.size :] for one in layers.values()]
    rates = np.diff(totals) / np.diff(edges)
    labels = [plotting.literal(name) for name in layers]
    ax.stackplot((edges[1:] + edges[:-1]) / 2, rates, labels=labels, alpha=0.85, linewidth=0)
    plotting.finish(ax, "time", "new cases in a unit of time")
