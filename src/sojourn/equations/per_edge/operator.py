"""The linear part of the per-edge equations, and the shared functions of time that it acts on."""

import math
from typing import NamedTuple

import numpy as np

from sojourn.equations.per_edge.profiles import Profiles, SharedProfiles
from sojourn.equations.per_edge.step_responses import StepResponses
from sojourn.model.conditions import Contact
from sojourn.numerics.kinks import lags_of
from sojourn.numerics.measure import Measure
from sojourn.numerics.path import Impulses, Path
from sojourn.support.arrays import Floats
from sojourn.theory.edge_weights import EdgeKernels

_FEW_CHANGES = 2


class Operator:
    """What takes an edge's Y to its u, for each kernel and each epoch of contact."""

    def __init__(self, edges: EdgeKernels, contact: Contact, most_partners: int) -> None:
        self.edges, self.contact, self.increments = edges, contact, not contact.is_plain
        self.onsets = edges.kernels[0].onsets
        is_busy, law = len(contact.starts) > 1 + _FEW_CHANGES, edges.kernels[0].transmission
        #: Compressing samples every later epoch, and keeps much of a hazard that ends in infinity.
        self.resists_compression = is_busy or (self.increments and law.end < math.inf)
        can_share = is_busy and law.has_density and law.end == math.inf
        self.profiles = (SharedProfiles if can_share else Profiles)(edges.kernels, contact)
        self.onset_responses, self.rate_responses = StepResponses(), StepResponses()
        self.pulses = edges.kernels[0].sudden_onsets
        heaviest = edges.kernels[-1].transmissions
        self.plain = [heaviest, *([] if self.onsets is None else [self.onsets])]
        most_cases = (most_partners - 1) * heaviest.mass * max(*contact.factors, 1.0)
        #: The time until which any remnant of the epidemic may yet grow into a wave.
        self.revival = contact.last_rise if most_cases > 0.5 else 0.0
        self.is_staircase = not any(measure.panels.size for measure in self.plain)
        #: After time 0, rates have no impulse, and no spike that floats could not resolve.
        self.has_plain_rates = not (
            law.atoms[0].size or law.breaks.size or lags_of(self.plain[1:]).size
        )
        self.lags = lags_of(self.plain)
        scales = [measure.time_scale(math.inf) for measure in self.plain]
        self.generation = sum(scale for scale in scales if scale < math.inf) or 1.0


class Basis(NamedTuple):
    """Functions of time, before and after the latent period, and if rates, their jumps at 0."""

    sending: Path
    infectious: Path
    jumps: Floats

    def through(self, path: Path, measure: Measure, pulses: Floats, times: Floats) -> Floats:
        return path.convolved(measure, (0, self.jumps.size), times, Impulses(pulses, self.jumps))

    def combined(self, combinations: Floats) -> "Basis":
        def of(path: Path) -> Path:
            return Path(path.edges, np.ascontiguousarray(combinations.T @ path.coefficients))

        sending = of(self.sending)
        infectious = sending if self.infectious is self.sending else of(self.infectious)
        return Basis(sending, infectious, self.jumps @ combinations)
