"""What one stub transmits early in an epidemic, when each partnership ends at rate η.

It can infect the partner whom it had when its owner became infectious, and any who come later.
With h the chance that it leads to a later partner whom it has not yet infected:

    dF = τ exp(−η a) ξq da     to the first
    dF = ζ h ξq da             to later ones, where h' = η − (ζ + η) h and h(0) = 0

On the stub that infection came by, the first is the infector, unless they left during latency.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from sojourn.model.kernel import Kernel
from sojourn.numerics.polynomials import GAUSS_NODES, GAUSS_TO_LEGENDRE, GAUSS_WEIGHTS, NODES, TAIL
from sojourn.support.arrays import Floats
from sojourn.theory.growth import Transform, geometric_ages, latent_transform
from sojourn.theory.layered.channels import Channel, ChannelTiming, Direct
from sojourn.theory.outbreak import cut_short
from sojourn.times.earliest import earliest
from sojourn.times.law import Law, log
from sojourn.times.parametric_laws import Exponential

# The discontinuous Galerkin method, which is stable on a panel of any number of partnerships.
_AT_LEFT, _AT_RIGHT = legendre.legval([-1.0, 1.0], GAUSS_TO_LEGENDRE.T).T
_INFLOW = _AT_LEFT / GAUSS_WEIGHTS
_SLOPE = legendre.legval(GAUSS_NODES, legendre.legder(GAUSS_TO_LEGENDRE.T)).T
_OPERATOR = _SLOPE + np.outer(_INFLOW, _AT_LEFT)
# A panel is halved while h is this rough on it, within these limits on the work.
_ROUGH, _ROUNDS, _MOST_PANELS = 1e-9, 30, 50_000
# Narrower panels, for their age, lie beside a singularity of the hazard.
_NARROW = 1e-6
# Past this cumulative hazard, rounding shows in the hazard and would pass for roughness.
_NOISY = 1e5
# A decline is set by the far tail, so the panels go on for this many times the kernel's span.
_FAR = 1e10


def channels_of(kernel: Kernel, rate: float) -> list[Channel]:
    """To the first partner, to later ones, and to one who took the infector's place in latency."""
    first = Direct(cut_short(kernel, earliest(kernel.period, Exponential(rate))))
    channels: list[Channel] = [first, _LaterPartners(kernel, rate)]
    return channels if kernel.onset is None else [*channels, _Successor(first, rate)]


class _LaterPartners:
    def __init__(self, kernel: Kernel, rate: float) -> None:
        law, period = kernel.transmission, kernel.period
        table = kernel.weighted(1.0, well_mixed=True).transmissions
        start = min(table.time_scale(1e-3), 1 / rate) / 8
        near = np.concatenate((table.edges, geometric_ages(start, table.span), [0.0]))
        far = geometric_ages(table.span, _FAR * table.span)
        edges = np.unique(np.concatenate((near, far, kernel.breaks)).clip(max=period.end))
        ages, contacts = _contacts(law, rate, edges, (_NARROW * start, table.span))
        logs = log(contacts) - period.cumulative_hazard(ages.ravel()).reshape(ages.shape)
        masses = np.exp(logs)
        mass, moment = masses.sum(axis=1), (masses * ages).sum(axis=1)
        if edges[-1] == period.end or not mass[-2]:
            total, tail = mass.sum(), (0.0, 0.0)
        else:  # a power law, whose panels form a geometric series
            ratio, tail = mass[-1] / mass[-2], (moment[-1] / moment[-2], moment[-1])
            total = mass.sum() + mass[-1] * ratio / (1 - ratio) if ratio < 1 - 1e-6 else math.inf
        tail_rate = (law.tail_rate if law.never else 0) + (0 if period.never else period.tail_rate)
        self._transform = Transform(ages.ravel(), logs.ravel(), tail_rate, *tail)
        self.transmissibility = kernel.onset_chance * float(total)

    def timing(self, reproduction: float) -> ChannelTiming:
        return self._transform


def _contacts(
    law: Law, rate: float, edges: Floats, refined: tuple[float, float]
) -> tuple[Floats, Floats]:
    """A rule for ζ h da, with a row for each panel. Those between the `refined` ages may split."""
    for _ in range(_ROUNDS):
        halves = np.diff(edges)[:, None] / 2
        ages = edges[:-1, None] + halves * (GAUSS_NODES + 1)
        with np.errstate(all="ignore"):
            spent = law.cumulative_hazard(edges)
            hazards = law.hazard(ages.ravel()).reshape(ages.shape)
            exposures = np.nan_to_num(hazards * halves, posinf=1e200).clip(max=1e200)
        is_sound = spent[1:] < _NOISY
        is_narrow = (2 * halves[:, 0] < _NARROW * edges[1:]) | (edges[:-1] == 0)
        exact = is_narrow & is_sound & exposures.any(axis=1)
        rises = (spent[1:][exact] - spent[:-1][exact]).clip(min=0.0)
        exposures[exact] *= (rises / (exposures[exact] @ GAUSS_WEIGHTS))[:, None]
        fresh = _fresh(exposures, rate * halves)
        is_rough = np.abs(fresh @ GAUSS_TO_LEGENDRE) @ TAIL > _ROUGH * fresh.max(axis=1)
        is_rough &= is_sound & ~is_narrow & (edges[1:] > refined[0]) & (edges[:-1] < refined[1])
        if not is_rough.any() or edges.size > _MOST_PANELS:
            break
        edges = np.union1d(edges, (edges[:-1] + halves[:, 0])[is_rough])
    return ages, exposures * GAUSS_WEIGHTS * fresh.clip(0.0, 1.0)


def _fresh(exposures: Floats, endings: Floats) -> Floats:
    """h at each node, from ζ and η times half of the panel's width."""
    matrices = _OPERATOR + (exposures + endings)[:, :, None] * np.eye(NODES)
    sources = np.stack(np.broadcast_arrays(endings, _INFLOW), axis=-1)
    gained, kept = np.linalg.solve(matrices, sources).transpose(2, 0, 1)
    entering = [0.0]
    for gain, share in zip((gained @ _AT_RIGHT).tolist(), (kept @ _AT_RIGHT).tolist(), strict=True):
        entering.append(gain + share * entering[-1])
    return gained + kept * np.array(entering[:-1])[:, None]


class _Successor:
    def __init__(self, first: Direct, rate: float) -> None:
        self.first, self.rate = first, rate
        whole, left = self._latency(rate)
        share = math.exp(left.at(0.0)[0] - whole.at(0.0)[0])
        self.transmissibility = first.transmissibility * share

    def _latency(self, fastest: float) -> tuple[Transform, Transform]:
        """The latent period's transform, and that on the event that the infector leaves in it."""
        kernel = self.first.kernel
        assert kernel.onset is not None and kernel.onsets is not None
        whole = latent_transform(kernel.onset, kernel.onsets, fastest)
        leaving = log(-np.expm1(-self.rate * whole.ages))
        return whole, whole._replace(log_weights=whole.log_weights + leaving)

    def timing(self, reproduction: float) -> ChannelTiming:
        first = self.first.timing(reproduction)
        fastest = max(reproduction, 1.0) / (first.mean() or math.inf)
        return _AfterLeaving(first, *self._latency(max(self.rate, fastest)))


class _AfterLeaving(NamedTuple):
    """Every channel is later multiplied by the `whole` latent period's transform."""

    first: ChannelTiming
    whole: Transform
    left: Transform

    @property
    def tail_rate(self) -> float:
        return self.first.tail_rate

    def at(self, rate: float) -> tuple[float, float]:
        first, whole, left = (np.array(part.at(rate)) for part in self)
        value, age = (first + left - whole).tolist()
        return value, age

    def mean(self) -> float:
        whole = self.whole.mean()
        return self.first.mean() + self.left.mean() - whole if whole < math.inf else whole
