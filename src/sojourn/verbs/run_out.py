"""The final size for `analyze`, where no fixed point gives it and the time course must."""

import functools
from typing import Any

import numpy as np

from sojourn.model.model import Options
from sojourn.model.populations.immunity import Classes
from sojourn.model.scenario import Scenario, model_of
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError
from sojourn.theory.final_size import is_supercritical
from sojourn.theory.of_population import reproduction_number
from sojourn.verbs.methods.choice import SOLVE

# A seed ρ adds about ρ / (R0 − 1) to the final size. A vanishing one is set to add this much.
_SEED_EFFECT = 1e-8
# An epidemic lasts of the order of 1 / max(|R0 − 1|, √ρ) generations. Past this it takes minutes.
_MOST_GENERATIONS = 200
# Each point of the curve against coverage is a solve, so they are few and only as fine as a plot.
_POINTS, _PLOT_TOLERANCE = 8, 1e-3
_TOO_SLOW = "with partners who change it needs the time course, which is too long to follow here"


def with_final_size(fields: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    if (found := _run_out(scenario, fields["R0"])) is None:
        return fields | {
            "final_size": None,
            "reasons": fields["reasons"] | {"final_size": _TOO_SLOW},
        }
    (size, error), notes = found, fields.get("notes", ())
    if error:
        notes = (*notes, f"The final size comes from the time course, to about {error:.0e}.")
    curve = functools.partial(_by_coverage, scenario, size, fields["critical_coverage"])
    return fields | {"final_size": size, "notes": notes, "_coverage": curve}


def _run_out(
    scenario: Scenario, reproduction: float, tol: float | None = None
) -> tuple[float, float] | None:
    """The final size and its error, or None if that takes too long."""
    initial = model_of(scenario).initial
    if not initial and not is_supercritical(reproduction):
        return 0.0, 0.0
    seed = initial or _SEED_EFFECT * min(reproduction - 1, 1.0)
    if max(abs(reproduction - 1), seed**0.5) * _MOST_GENERATIONS < 1:
        return None
    seeded = scenario.replace(initial=seed, times=[0.0], model=None, tol=tol)
    method = SOLVE.choose(model := model_of(seeded))
    try:
        solved = method.run(model, Options())
    except InputError:
        return None
    return solved.final_size, solved.error + (0 if initial else _SEED_EFFECT)


def _by_coverage(scenario: Scenario, size: float, critical: float) -> tuple[Floats, Floats]:
    """Without first cases, the curve is 0 from the critical coverage on."""
    last = 1.0 if model_of(scenario).initial else critical
    sizes = {last: 0.0, 1.0: 0.0} | {0.0: size}
    for more in np.linspace(0, last, _POINTS + 1)[1:-1].tolist() if last else ():
        covered = _immunised(scenario, more)
        if found := _run_out(covered, reproduction_number(model_of(covered)), _PLOT_TOLERANCE):
            sizes[more] = found[0]
    coverages = sorted(sizes)
    return np.array(coverages), np.array([sizes[one] for one in coverages])


def _immunised(scenario: Scenario, more: float) -> Scenario:
    immunity, initial = model_of(scenario).immune.widened(more), model_of(scenario).initial
    if immunity.is_uniform:
        left = initial and min(initial, 1 - immunity.fraction)
        return scenario.replace(immune=immunity.fraction, initial=left)
    if immunity.by_group is not None:
        return scenario.replace(immune=immunity.of_classes(Classes(immunity.by_group)).tolist())
    return scenario.replace(
        immune=lambda degree: immunity.of_classes(Classes(np.ones(1), np.array([degree])))[0]
    )
