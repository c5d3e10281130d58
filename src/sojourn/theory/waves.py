"""Whether an epidemic settles at its steady state, where all contacts are fleeting.

A small departure grows as exp(λt), at the roots of

    f(λ) = 1 − K(λ) Σ p / (1 + φ (1 − L(λ) D(λ) W(λ)) / λ)

K, L, D and W are the Laplace transforms of the generation time, latency, illness and immunity. Each
group has the force of infection φ and the share p of the spread, which is exact for one group and
for proportionate mixing. A heavy tail has no transform left of the imaginary axis, so f is taken
on the axis alone: it winds round 0 if a departure grows, and passes near 0 if one fades slowly.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sojourn.numerics.measure import Measure
from sojourn.support.arrays import Floats
from sojourn.theory.layered.routes import OpenLayer, OpenLayers
from sojourn.times.law import Law

Complexes = NDArray[np.complex128]

# Frequencies reach this many times that of the waves that are to be expected.
_FREQUENCIES, _REACH = 600, 3.0
# The cumulative hazards between which a wait's density is taken to be flat.
_LEVELS = np.append(0.0, np.geomspace(2e-3, 20, 60))
# Waves fade slowly if each keeps this share of the height of the last.
_SLOW = 0.25
_ROUNDS = 100
_CIRCLES = (
    "The steady state is unstable, so the epidemic circles the endemic level in waves and does not "
    "settle. Their mean may differ from it; solve shows them."
)
_FADES = (
    "The epidemic circles the endemic level before it settles, in waves about {:g} apart, each "
    "about {:.0%} as high as the last; solve shows them."
)


def notes_on_waves(routes: OpenLayers, away: Floats) -> tuple[str, ...]:
    """`away` is the share of each group that is not susceptible again yet, in the steady state."""
    course, matrices = routes.course, [_matrix(routes, route) for route in routes.each]
    odds = (matrix := np.sum(matrices, axis=0)) @ away
    susceptible, values = routes.susceptible / (1 + odds), np.ones(away.size)
    for _ in range(_ROUNDS):  # what a case in each group is worth, by the power method
        values += (values * susceptible) @ matrix
        values /= values.max()
    rules = [_rule(route.kernel.transmissions) for route in routes.each]
    parts = [(values * susceptible) @ one @ away for one in matrices]
    ages = np.concatenate([one for one, _ in rules])
    masses = np.concatenate([part * one for part, (_, one) in zip(parts, rules, strict=True)])
    if not (masses.sum() > 0 and course.mean_cycle and course.immunity):
        return ()
    masses, shares, forces = masses / masses.sum(), values * away, odds / course.mean_cycle
    generation = masses @ ages + (course.onset.mean if course.onset else 0.0)
    if not generation:
        return ()
    shares /= shares.sum()
    expected = max(math.sqrt(shares @ forces / generation), 2 * math.pi / course.mean_cycle)
    omega = np.linspace(0, _REACH * expected, _FREQUENCIES + 1)[1:]
    latent = _transform(course.onset, omega) if course.onset else 1.0
    cycle = latent * _transform(course.illness, omega) * _transform(course.immunity, omega)
    depleted = (1 / (1 + np.outer((1 - cycle) / (1j * omega), forces))) @ shares
    return _notes(omega, 1 - latent * (np.exp(-1j * np.outer(omega, ages)) @ masses) * depleted)


def _notes(omega: Floats, f: Complexes) -> tuple[str, ...]:
    if np.unwrap(np.angle(f))[-1] < -math.pi:
        return (_CIRCLES,)
    size = np.abs(f)
    dips = 1 + np.flatnonzero((size[1:-1] < size[:-2]) & (size[1:-1] < size[2:]))
    if not dips.size:
        return ()
    roots = 1j * (omega[dips] - f[dips] / np.gradient(f, omega)[dips])  # one step of Newton's
    root = roots[np.abs(roots.real).argmin()]
    if root.imag <= 0 or (kept := math.exp(-2 * math.pi * abs(root.real) / root.imag)) < _SLOW:
        return ()
    return (_FADES.format(float(f"{2 * math.pi / root.imag:.2g}"), kept),)


def _matrix(routes: OpenLayers, route: OpenLayer) -> Floats:
    """The contacts with someone in the row's group, if all of the column's were cases."""
    groups = routes.shares.size
    partners = route.links.of_partners(np.eye(groups), routes.shares)
    contacts = route.links.expected(route.links.transmitted(route.transmissibilities, partners))[0]
    return np.broadcast_to(contacts, (groups, groups))


def _rule(measure: Measure) -> tuple[Floats, Floats]:
    """A few ages, and their shares of the mass."""
    ages, weights = measure.rule()
    ages, weights = ages[order := ages.argsort()], weights[order].clip(min=0.0) / measure.mass
    cells = np.searchsorted(-np.expm1(-_LEVELS), weights.cumsum())
    masses, moments = (np.bincount(cells, one).astype(float) for one in (weights, weights * ages))
    return moments[masses > 0] / masses[masses > 0], masses[masses > 0]


def _transform(law: Law, omega: Floats) -> Complexes:
    ends = law.age_at(np.maximum(_LEVELS, 1e-9))
    halves = np.outer(omega, np.diff(ends) / 2)
    cells = np.exp(-1j * (np.outer(omega, ends[:-1]) + halves)) * np.sinc(halves / math.pi)
    return cells @ -np.diff(np.exp(-_LEVELS))
