"""`analyze` where no fixed point gives the final size, so that the time course must."""

import functools
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sojourn.model.fields import MESSAGE_PASSING, PER_EDGE
from sojourn.model.model import Model, Options
from sojourn.model.populations.graph import adjacency_of
from sojourn.results.analysis import QUANTITIES, Analysis
from sojourn.results.nodes import Nodes
from sojourn.support.arrays import Floats
from sojourn.support.errors import TooHard
from sojourn.theory.final_size import is_supercritical
from sojourn.theory.loops import clustering, note_on_loops
from sojourn.theory.waning import with_steady_state
from sojourn.verbs.methods.choice import SOLVE
from sojourn.verbs.methods.method import first_within_tol
from sojourn.verbs.methods.theory import reproduction_number, theory_of, why_no_R0

if TYPE_CHECKING:
    from sojourn.results.solution import Solution

# A seed ρ adds about ρ / (R0 − 1) to the final size. A vanishing one is set to add this much.
_SEED_EFFECT = 1e-8
# An epidemic lasts of the order of 1 / max(|R0 − 1|, √ρ) generations. Past this it takes minutes.
_MOST_GENERATIONS = 200
# Each point of the curve against coverage is a solve, so they are few and only as fine as a plot.
_POINTS, _PLOT_TOLERANCE = 8, 1e-3
_TOO_SLOW = "it needs the time course, which is too long to follow here"
_NO_EQUATIONS = "it needs the time course, whose equations assume {}; give model='monte-carlo'"
_NO_SEED = "with contact or vaccination it depends on when the epidemic comes, so give initial"
_BEFORE_CHANGES = (
    "R0, the other figures of early spread and the chance of an outbreak are for contact at 1, "
    "before any dose."
)


def early_figures(model: Model) -> Analysis:
    """All that does not depend on the first cases, with a reason for each that does not exist."""
    if reason := why_no_R0(model):
        is_graph = model.network.kinds <= {"a graph", "layers"}
        found = Analysis(clustering=clustering(adjacency_of(model.network)) if is_graph else None)
        return found._without(**{name: reason for name in QUANTITIES if name != "final_size"})
    found = theory_of(model).early_spread(model)
    return found._noting(_BEFORE_CHANGES) if _has_changes(model) else found


def without_fixed_point(model: Model, options: Options) -> Analysis:
    early, is_seeded = early_figures(model), bool(model.initial) or model.infected is not None
    if model.course.reinfects:
        return with_steady_state(early, model)
    if not is_seeded and _has_changes(model):
        return early._without(final_size=_NO_SEED)
    if not is_seeded and not is_supercritical(early.R0):
        return early._with(final_size=0.0, _coverage=(np.array([0.0, 1.0]), np.zeros(2)))
    if assumed := _broken_assumption(model):
        return early._without(final_size=_NO_EQUATIONS.format(assumed))
    if (solved := _run_out(model, early.R0 or 0.0)) is None:
        return early._without(final_size=_TOO_SLOW)
    size, error = solved.final_size, solved.error + (0 if is_seeded else _SEED_EFFECT)
    # Without first cases, the curve is 0 from the critical coverage on.
    last = 1.0 if is_seeded else early.critical_coverage or 0.0
    found = early._with(
        final_size=size, _coverage=functools.partial(_by_coverage, model, size, last)
    )
    found = found._noting(f"The final size comes from the time course, to about {error:.0e}.")
    if solved.nodes is None:
        return found
    nodes = Nodes(model.network.labels, solved.nodes.risk)
    return found._with(nodes=nodes)._noting(note_on_loops(per_edge=True))


def _has_changes(model: Model) -> bool:
    return model.vaccination is not None or not model.contact.is_plain


def _equations(model: Model) -> str:
    return PER_EDGE if model.network.labels else MESSAGE_PASSING


def _broken_assumption(model: Model) -> str | None:
    """The limits of the time course do not bind the other figures, so they refuse nothing."""
    return SOLVE.named(_equations(model))[-1].broken_assumption(model)


def _run_out(model: Model, reproduction: float, tol: float | None = None) -> "Solution | None":
    """None if it takes too long."""
    if model.infected is None:
        seed = model.initial or _SEED_EFFECT * min(reproduction - 1, 1.0)
        is_slow = max(abs(reproduction - 1), seed**0.5) * _MOST_GENERATIONS < 1
        if is_slow and not _has_changes(model):
            return None
        model = replace(model, initial=seed)
    model = replace(model, times=np.zeros(1), tol=tol)
    methods = SOLVE.in_turn(model, _equations(model))
    try:
        return first_within_tol(methods, lambda method: method.run(model, Options()))
    except TooHard:
        return None


def _by_coverage(model: Model, size: float, last: float) -> tuple[Floats, Floats]:
    """The curve is 0 from the coverage `last` on, but for any first cases who are named."""
    named = (
        0.0 if model.infected is None else model.infected.people.size / len(model.network.labels)
    )
    sizes = {last: named, 1.0: named} | {0.0: size}
    for more in np.linspace(0, last, _POINTS + 1)[1:-1].tolist():
        covered = replace(model, immune=model.immune.widened(more))
        if solved := _run_out(covered, reproduction_number(covered), _PLOT_TOLERANCE):
            sizes[more] = solved.final_size
    coverages = sorted(sizes)
    return np.array(coverages), np.array([sizes[one] for one in coverages])
