"""The methods that run the stochastic process, in every verb, and what each assumes."""

from typing import TYPE_CHECKING

from sojourn.model.fields import MONTE_CARLO
from sojourn.model.model import Model
from sojourn.model.people import LATER_CASES
from sojourn.times.parametric_laws import Exponential
from sojourn.verbs.methods.method import (
    BASICS,
    BY_PERSON,
    COURSE,
    FACTORS,
    FIRST_CASES,
    LAST_TIME,
    SIMPLE,
    Assumption,
    Method,
    Need,
)

if TYPE_CHECKING:
    from sojourn.results.analysis import Analysis
    from sojourn.results.ensemble import Ensemble
    from sojourn.results.solution import Solution


def _has_first_case(model: Model) -> bool:
    return model.index_cases != 0 and (model.infected is None or model.infected.people.size > 0)


SIZE = Need(
    "size",
    lambda model: not model.people,
    "size is missing. Say how many people to draw from the population, such as size=10000.",
)
_PLAIN = BASICS | BY_PERSON | {"latent", "index_cases", "contact", "graphs as layers"}
_EVERYTHING = _PLAIN | COURSE | FACTORS | {"vaccination", "waning", LATER_CASES}
_LAYERS = (*SIMPLE, "cliques", "layers", "a timed contact log", "changing partners")
_POOLED = {"workers", "executor"}
_ALIGNING = (
    Assumption(
        "that someone is infected at time 0, since align needs a first case",
        lambda model: model.align is None or _has_first_case(model),
    ),
    Assumption(
        "that runs start at time 0: align cannot be used with waning. Start from more cases, "
        "with initial",
        lambda model: model.align is None or not model.course.reinfects,
    ),
)

SIMULATING: "tuple[Method[Ensemble], ...]" = (
    Method(
        "event-driven",
        "simulation.engine:event_driven",
        _LAYERS,
        _EVERYTHING,
        _ALIGNING,
        (SIZE, LAST_TIME),
    ),
    Method(
        "rejection",
        "simulation.engine:rejection",
        (*(kind for kind in SIMPLE if kind != "well-mixed groups"), "cliques"),
        _PLAIN,
        (
            *_ALIGNING,
            Assumption(
                "a constant hazard: it needs exponential transmission",
                lambda model: isinstance(model.course.transmission, Exponential),
            ),
        ),
        (SIZE,),
    ),
)
MEAN_OF_RUNS: "Method[Solution]" = Method(
    MONTE_CARLO,
    "simulation.monte_carlo.engine:mean_of_runs",
    _LAYERS,
    _EVERYTHING | _POOLED | {"by_node"},
    needs=(FIRST_CASES, SIZE, LAST_TIME),
)
FINAL_SIZES: "tuple[Method[Analysis], ...]" = (
    Method(
        MONTE_CARLO,
        "simulation.percolation.engine:percolate",
        ("a graph", "layers"),  # the kinds of a population's layers count too, so all are graphs
        # Who is ever infected does not depend on when the first cases come.
        (_PLAIN - {"contact"}) | _POOLED | {"isolation", LATER_CASES},
    ),
    Method(
        MONTE_CARLO,
        "simulation.monte_carlo.engine:final_sizes",
        _LAYERS,
        _EVERYTHING | _POOLED,
        needs=(SIZE,),
        is_default=lambda model: model.people,
    ),
)
