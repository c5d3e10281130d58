"""Any waiting time as a table that the compiled loops can draw from.

The cumulative hazard H becomes a piecewise quadratic with a relative error of `HAZARD_ERROR`,
which can be inverted exactly. Weights, changes in contact and well-mixed populations work on that.
Atoms are kept to the last bit. Plain draws take a shortcut through cubics in the probability,
wherever that moves the distribution function by less than `CELL_ERROR`.
"""

import functools
import math
import warnings

import numpy as np

from sojourn.simulation.draws import CELL_BITS, WaitTable, ages_at
from sojourn.support.arrays import Floats
from sojourn.support.errors import AccuracyWarning
from sojourn.times.law import Law

HAZARD_ERROR = 1e-9
CELL_ERROR = 1e-8
FOREVER = 1e300
LARGEST_DRAW = 37.0  # of an exponential made from 52 bits

_MOST_SPLITS = 100_000  # a smooth law needs thousands; a noisy one would never be done
_NOTABLE_ERROR = 1e-6  # in probability: less would not show in any simulation
_SMALL_HAZARD = 1e-3  # below it the error allowed is absolute, as few waits end so soon
_MOST_EASING = 14.0  # e to this power is about a million, so the far tail keeps three digits
_CELL_MARGIN = 0.8  # the error between the checks may be a little more than at them
_CELLS = 1 << CELL_BITS
_CHECKS = (1 - np.cos(np.linspace(0, np.pi, 9))) / 2
_FITTED = [1, 3, 5, 7]


@functools.lru_cache(maxsize=16)
def tabulate(law: Law, oldest: float = FOREVER, span: float = 1.0, most: float = 1.0) -> WaitTable:
    """Accurate up to the age `oldest`, for hazards multiplied by 1 / `span` up to `most`."""
    with np.errstate(all="ignore"):
        ages = _outline(law, oldest, LARGEST_DRAW * span)
        knots = _refine(law, ages, span, most)
        return WaitTable(knots, _cells(knots, law))


def weighted(table: WaitTable, law: Law, weight: float) -> WaitTable:
    """The law's table, with its hazard multiplied by `weight`."""
    if weight == 1:
        return table
    with np.errstate(all="ignore"):
        knots = table.knots * np.array([[1.0], [weight], [1.0]])
        return WaitTable(knots, _cells(knots, law))


def ages_reaching(knots: Floats, hazards: Floats) -> Floats:
    ages = np.empty(hazards.shape)
    ages_at(knots, hazards.ravel(), ages.reshape(-1))
    return ages


def _outline(law: Law, oldest: float, reach: float) -> Floats:
    """Ages that bracket every feature, out to where the cumulative hazard passes `reach`."""
    atoms = law.atoms[0]
    ages = np.concatenate(([0.0], law.landmarks(), law.breaks, atoms, np.nextafter(atoms, 0)))
    ages = np.unique(np.append(ages, law.end))
    ages = ages[(ages >= 0) & (ages < FOREVER)]
    if not law.has_density or ages.size == 1:
        return ages
    reach = min(reach, -math.log(law.never) * (1 - 1e-13) if law.never else math.inf)
    top = ages[-1]
    while top < oldest and law.cumulative_hazard(np.array([top]))[0] < reach * 0.99:
        top = min(2 * top, oldest)
    doublings = np.exp2(np.arange(math.ceil(math.log2(ages[1])), math.log2(top)))
    return np.unique(np.concatenate((ages, doublings, [top])))


def _hazards(law: Law, ages: Floats) -> Floats:
    """Where rounding takes a survival function below 0, nothing survives."""
    return np.nan_to_num(law.cumulative_hazard(ages), nan=np.inf, posinf=np.inf).clip(min=0.0)


def _refine(law: Law, ages: Floats, span: float, most: float) -> Floats:
    """Halve each interval until the quadratic through its middle also fits its quarters."""
    hazards = _hazards(law, ages)
    done = [np.array([ages[-1:], hazards[-1:], [0.0]])]
    start, stop, low, high = ages[:-1], ages[1:], hazards[:-1], hazards[1:]
    middle, splits, worst = _hazards(law, (start + stop) / 2), 0, 0.0
    while start.size:
        centre, width, rise = (start + stop) / 2, stop - start, high - low
        quarters = _hazards(law, np.append((start + centre) / 2, (centre + stop) / 2))
        quarters = quarters.reshape(2, -1)
        bend = np.nan_to_num(4 * (middle - low) / rise - 2).clip(-1, 1) * np.isfinite(rise)
        fitted = low + rise * (np.array([[0.25], [0.75]]) + 0.1875 * bend)
        error = np.abs(fitted - quarters).max(axis=0)
        # Where few waits get this far, less accuracy is needed, and laws often have less to give.
        ease = np.exp(np.minimum(low / (2 * span), _MOST_EASING))
        allowed = HAZARD_ERROR / 2 * np.maximum(low, _SMALL_HAZARD / most) * ease + 2e-15
        allowed += np.where(rise < np.inf, 4 * np.spacing(stop) * rise / width, 0.0)
        split = ~(error <= allowed) & (start < centre) & (centre < stop) & (low < np.inf)
        if (splits := splits + int(split.sum())) > _MOST_SPLITS + 8 * ages.size:
            worst = float(np.nan_to_num(error * np.exp(-low), posinf=0.0).max())
            split[:] = False
        done.append(np.array([start, low, bend])[:, ~split])
        start, stop = np.append(start[split], centre[split]), np.append(centre[split], stop[split])
        low, high = np.append(low[split], middle[split]), np.append(middle[split], high[split])
        middle = quarters[:, split].ravel()
    if worst > _NOTABLE_ERROR:
        warnings.warn(
            f"A waiting time's distribution function is too rough to tabulate; the simulation "
            f"draws from one that is within about {worst:.0e} of it.",
            AccuracyWarning,
            stacklevel=2,
        )
    knots = np.concatenate(done, axis=1)
    knots = knots[:, np.argsort(knots[0])]
    knots[1] = np.maximum.accumulate(knots[1])
    # An atom is a rise over no width, as is the end of a law that has one.
    jumps = np.isin(knots[0, 1:], law.atoms[0]) | (knots[1, 1:] == np.inf)
    jumps &= knots[0, 1:] == np.nextafter(knots[0, :-1], np.inf)
    knots[0, :-1][jumps] = knots[0, 1:][jumps]
    if knots[1, 0] > 0:
        knots = np.column_stack((np.zeros(3), knots))
    return np.ascontiguousarray(knots[:, : np.searchsorted(knots[1], np.inf) + 1])


def _cells(knots: Floats, law: Law) -> Floats:
    rough_hazards = knots[1, np.isin(knots[0], np.concatenate((law.atoms[0], law.breaks)))]
    chances = (np.arange(_CELLS)[:, None] + _CHECKS) / _CELLS
    ages = ages_reaching(knots, -np.log1p(-chances.clip(2.0**-53, 1 - 2.0**-53)))
    powers = np.vander(_CHECKS, 4, increasing=True)
    gains = ages - ages[:, :1]
    # einsum, as a matrix product would wake the threads of the linear algebra library.
    cells = np.einsum("cj,pj->cp", gains[:, _FITTED], np.linalg.inv(powers[_FITTED]))
    error = np.abs(np.einsum("cp,jp->cj", cells, powers) - gains).max(axis=1)
    slope = (np.diff(ages) / np.diff(chances)).min(axis=1)
    fits = error <= _CELL_MARGIN * CELL_ERROR * slope
    fits[0] = False  # a cubic might dip below 0
    fits[(-np.expm1(-rough_hazards) * _CELLS).astype(int).clip(max=_CELLS - 1)] = False
    cells[:, 0] += ages[:, 0]
    cells[~fits] = np.nan
    constant = ages[:, 0] == ages[:, -1]
    cells[constant] = 0.0
    cells[constant, 0] = ages[constant, 0]
    return cells
