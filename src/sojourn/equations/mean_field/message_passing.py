"""Message passing (Karrer and Newman), in u = 1 − H, the chance that an edge has transmitted:

    u(t) = ∫ O(t − a) dF(a),     O(t) = ∫ Y(t − a) dL(a),     Y = ρ + z (1 − G1(1 − u))

L is the wait for onset, and without one O = Y. It takes any waiting times and any population.
Each layer has a u and an F of its own, and the population's `Spread` gives Y from all the u.
"""

import functools

import numpy as np

from sojourn.equations.mean_field import edge_based
from sojourn.equations.time_course.formulation import Formulation, Problem, by_class
from sojourn.model.populations.layered_spread import ByLayer
from sojourn.numerics.path import Path, Rows
from sojourn.numerics.responses import BlockNames
from sojourn.numerics.volterra import Convolution, Regime, System
from sojourn.support.arrays import Floats
from sojourn.theory.final_size import finally_transmitted


@functools.cache
def _names(classes: int, groups: int, further: int, has_onset: bool) -> BlockNames:
    """u is `transmitted`, O `infectious`, Y `reached`, C `infected` and L ∗ C `onset`."""
    infectious, onset = {"infectious": classes * has_onset}, {"onset": groups * has_onset}
    levels = {"reached": classes, "infected": groups, "further": further}
    return BlockNames(
        unknowns={"transmitted": classes, **infectious, **onset},
        sources={**infectious, **levels, **onset, "transmitted": classes},
    )


def formulate(problem: Problem) -> Formulation:
    spread, onsets = problem.spread, problem.kernel.onsets
    kernels = [kernel.transmissions for kernel in problem.kernels]
    classes, groups = spread.seeds.size, spread.shares.size
    names = _names(classes, groups, spread.further_rows, onsets is not None)
    blocks = [Convolution(F, one.seeds.size) for F, one in zip(kernels, spread.layers, strict=True)]
    first_step = problem.first_step()
    lumps = [F.atoms[1].max() / F.mass for F in kernels if F.atoms[1].size]
    smoothing = first_step / 4, max(lumps, default=0.0)
    if onsets is not None:
        blocks.append(Convolution(onsets, classes + groups))
        first_step = min(first_step, onsets.time_scale(1.0))

    # Transmission that takes no time has run its whole course at time 0.
    guess = np.zeros(names.count)
    at_once = [F.instant * (1.0 if onsets is None else onsets.instant) for F in kernels]
    if any(at_once) and spread.seeds.any():
        reached = spread.at(finally_transmitted(spread, *at_once))[0][:, 0]
        guess[:classes] = reached * (1.0 if onsets is None else onsets.instant)
    response, rates = names.packed(spread.levels), [False] * names.count
    rows = names.rows
    return Formulation(
        System(response, [Regime(blocks)], rates, problem.seed, first_step, guess, smoothing),
        rows["infected"],
        rows.get("onset", rows["infected"]),
        functools.partial(_variables, problem, rows["transmitted"]),
        table_error=max(F.error for F in kernels),
        by_layer=(lambda path, times: spread.cases(path, rows["reached"][0], times))
        if isinstance(spread, ByLayer)
        else None,
    )


def with_contact(problem: Problem) -> Formulation:
    """Contact that varies is no convolution of u. The edge-based model's rate of u carries it."""
    variables = functools.partial(_variables, problem, edge_based.rows(problem, "transmitted"))
    return edge_based.formulate(problem)._replace(variables=variables)


def _variables(problem: Problem, rows: Rows, path: Path, times: Floats) -> dict[str, Floats]:
    transmitted = path.at(rows, times)
    if problem.population.is_fleeting:
        return {"cumulative_force": by_class(transmitted)}
    return {
        "H": 1 - (transmitted if isinstance(problem.spread, ByLayer) else by_class(transmitted))
    }
