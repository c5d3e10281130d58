"""What solving any model's equations leaves, and the `Solution` that is made of it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from sojourn.equations.time_course.formulation import Formulation
from sojourn.equations.time_course.outcomes import Infections, outcomes_of
from sojourn.equations.time_course.readout import Readout
from sojourn.model.fields import PER_EDGE
from sojourn.model.model import Model, Options
from sojourn.model.populations.graph import adjacency_of
from sojourn.model.populations.layer import Layer
from sojourn.numerics.path import Path
from sojourn.results.ages import AgeDensities
from sojourn.results.groups import Groups
from sojourn.results.layers import LayerCases
from sojourn.results.manifest import Deferred
from sojourn.results.nodes import Nodes
from sojourn.results.solution import Solution
from sojourn.support.arrays import Floats
from sojourn.theory.loops import clustering, note_on_loops
from sojourn.theory.reproduction.effective import SolvedEpidemic, effective_reproduction


@dataclass
class SolvedCurves:
    """A method may add to it, before it asks for the `solution`.

    Attributes:
        by_group: S, E, I and R, by group and time. The groups may be single people.
        final: Each group's or person's final size, or NaN if it was not asked for.
        final_size: The population's, which a method may leave until it is read.
    """

    readout: Readout
    formulation: Formulation
    path: Path
    times: Floats
    by_group: Floats
    final: Floats
    final_size: float | Deferred
    error: float
    notes: tuple[str, ...] = ()
    nodes: Nodes | None = None
    ages: AgeDensities | None = None

    def solution(self, name: str, tol: float, model: Model, options: Options) -> Solution:
        readout, formulation, path, times = self.readout, self.formulation, self.path, self.times
        network, shares, reinfects = model.network, readout.shares, model.course.reinfects
        S, E, I, R = readout.whole(self.by_group)
        peak_time, peak = readout.peak(formulation, path, times, I)
        infected = infections = groups = layers = outcomes = None
        if formulation.susceptible is not None:  # then the fall in S is not the incidence
            infected = np.maximum.accumulate(path.at(formulation.infected, times), axis=1)
            infections = (infected - readout.initial[:, None]).clip(min=0.0)
        if network.names:
            groups = self._groups(network, None if reinfects else self.final, infections)
        if network.kind == "layers" and (cases := formulation.by_layer) is not None:
            layers = _by_layer(network, shares, times, functools.partial(cases, path, times))
        if model.outcomes:
            source = Infections(path, formulation.infected, shares)
            outcomes = outcomes_of(model.outcomes, source, times, tol, bool(network.names))
        is_graph, variables = bool(network.labels), formulation.variables(path, times)
        Rt = None if name == PER_EDGE else self._Rt(model, variables)
        return Solution(
            t=times,
            S=S,
            E=E,
            I=I,
            R=R,
            peak_time=cast(float, peak_time),
            peak=cast(float, peak),
            final_size=None if reinfects else self.final_size,
            infections_per_person=readout.overall(infected[:, -1])
            if reinfects and infected is not None
            else None,
            error=self.error,
            model=name,
            variables=variables,
            settings={**options.settings, "tol": tol},
            notes=(*self.notes, note_on_loops(name == PER_EDGE)) if is_graph else self.notes,
            clustering=clustering(adjacency_of(network)) if is_graph else None,
            nodes=self.nodes,
            groups=groups,
            ages=self.ages,
            layers=layers,
            outcomes=outcomes,
            Rt=cast(Floats, Rt),
            _infections=None if infections is None else shares @ infections,
            _first_susceptible=readout.overall(readout.susceptible),
            _chose_times=model.times is None,
            _size=model.people,
        )

    def _Rt(self, model: Model, variables: dict[str, Floats]) -> Deferred:
        """It keeps alive no graph, and the path only where `variables` do not say enough."""
        if model.network.labels:
            model = replace(model, network=model.network.averaged())
        history = SolvedEpidemic(self.times, self.by_group[0], lambda times: variables)
        if self.formulation.received is not None:
            received = functools.partial(self.formulation.received, self.path)
            history = history._replace(received=received)
        elif any(route.layer.turnover for route in model.routes):
            at_any_times = functools.partial(self.formulation.variables, self.path)
            history = history._replace(variables=at_any_times)
        return Deferred(functools.partial(effective_reproduction, model, history))

    def _groups(self, network: Layer, final: Floats | None, infections: Floats | None) -> Groups:
        S, E, I, R = self.by_group
        shares = self.readout.shares
        return Groups(network.names, shares, S, E, I, R, final, self.times, _infections=infections)


def _by_layer(
    network: Layer, shares: Floats, times: Floats, cases: Callable[[], Floats]
) -> dict[str, LayerCases]:
    """They are worked out when first read."""

    @functools.cache
    def found() -> Floats:
        rising = np.maximum.accumulate(cases().clip(min=0.0), axis=-1)
        return rising.reshape(shares.size, -1, times.size).transpose(1, 0, 2).copy()

    def of_layer(at: int) -> LayerCases:
        overall = cast(Floats, Deferred(lambda: shares @ found()[at]))
        by_group = cast(Floats, Deferred(lambda: found()[at])) if network.names else None
        return LayerCases(t=times, cumulative=overall, group_cumulative=by_group)

    return {part.name: of_layer(at) for at, part in enumerate(network.parts)}
