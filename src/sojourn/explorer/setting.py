"""What the page shows: the command line's scenario with the page's changes laid over it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import sojourn as sj
from sojourn.explorer import forms
from sojourn.model.fields import FIELDS, READING
from sojourn.model.populations.coerce import FAMILIES
from sojourn.model.populations.layer import Layer
from sojourn.model.scenario import scenario_of
from sojourn.support import checks
from sojourn.support.errors import InputError
from sojourn.theory.loops import has_loops
from sojourn.times.waiting_time import as_waiting_time

REQUIRED = ("network", "transmission", "recovery")
#: What holds only for the network that it came with.
OF_NETWORK = (*READING, "model", "infected")


@dataclass(frozen=True)
class NetworkFile:
    """A file that the page holds in memory. Its name is only ever shown and saved."""

    name: str
    content: bytes
    is_built_in: bool = False


@dataclass(frozen=True)
class Setting:
    """A scenario's values as a file would hold them, and the Scenario that they describe."""

    values: Mapping[str, Any]
    scenario: "sj.Scenario"
    file: NetworkFile | None = None
    notes: tuple[str, ...] = ()

    @property
    def disease(self) -> "sj.Disease":
        return self.scenario.disease

    def changed(self, changes: Mapping[str, Any]) -> "Setting":
        """With the page's values, where None removes one. Only this setting may name files."""
        values, file, notes = dict(self.values), self.file, self.notes
        network = self.built("network", changes["network"])
        if changes["network"] != values["network"]:
            lost = [] if network.names == self.scenario.network.names else self.by_group()
            values = {name: one for name, one in values.items() if name not in (*OF_NETWORK, *lost)}
            file, notes = None, left_out(lost)
        if changes.get("t_max") is not None:
            checks.positive("t_max", changes["t_max"])
            values.pop("times", None)
        if changes.get("R0") is not None:
            values.pop("doubling_time", None)
        values = {name: one for name, one in (values | dict(changes)).items() if one is not None}
        if "infected" in values:
            values.pop("initial", None)
        built = {name: one for name, one in values.items() if name not in READING}
        for name, field in FIELDS.items():
            if field.names == "form" and (name in values or name in REQUIRED):
                built[name] = network if name == "network" else self.built(name, values.get(name))
        return Setting(values, scenario_of(built), file, notes)

    def by_group(self) -> list[str]:
        """The fields without a control that differ between this network's groups."""
        names = [name for name in ("susceptibility", "infectiousness") if name in self.values]
        outcomes = (self.disease.outcomes or {}).values()
        return names + ["outcomes"] * any(not np.isscalar(one.probability) for one in outcomes)

    def built(self, name: str, form: str | None) -> Any:
        """The network or the waiting time that the page's text stands for."""
        if not form:
            raise InputError(f"{name} is empty. Pick one from its menu.")
        if form == self.values.get(name):
            return getattr(self.scenario, name)
        forms.refuse_files(name, form)
        return FAMILIES.build(form) if name == "network" else as_waiting_time(name, form)


def needs_runs(network: Layer) -> bool:
    """Whether only monte-carlo gives the true mean."""
    return bool(network.labels) and (network.has_no_equations or has_loops(network))


def left_out(names: list[str]) -> tuple[str, ...]:
    return (f"Left out, as given for the earlier network: {', '.join(names)}.",) if names else ()
