"""Epidemics on contact networks with any waiting times.

The public API is `__all__`. Names load on first use, so that `sojourn --help` starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from sojourn.support.version import __version__ as __version__

if TYPE_CHECKING:
    from sojourn import degrees, times
    from sojourn.io.cases import read_cases
    from sojourn.model.disease import Disease
    from sojourn.model.outcomes import outcome
    from sojourn.model.populations.graph import Graph
    from sojourn.model.populations.random_graph import random_graph
    from sojourn.model.populations.reading import read_contacts, read_network
    from sojourn.model.scenario import Scenario
    from sojourn.results.analysis import Analysis
    from sojourn.results.comparison import Comparison
    from sojourn.results.ensemble import Ensemble
    from sojourn.results.fit import Fit, FitWarning
    from sojourn.results.side_by_side import SideBySide
    from sojourn.results.solution import Solution
    from sojourn.results.stored import load
    from sojourn.studies.compare import compare
    from sojourn.studies.fitting.fit import fit, log_likelihood
    from sojourn.studies.side_by_side import side_by_side
    from sojourn.studies.sweeping.sweep import sweep
    from sojourn.support.errors import AccuracyWarning, InputError, ModelWarning
    from sojourn.verbs.analyze import analyze
    from sojourn.verbs.simulate import simulate
    from sojourn.verbs.solve import solve

__all__ = [
    "AccuracyWarning",
    "Analysis",
    "Comparison",
    "Disease",
    "Ensemble",
    "Fit",
    "FitWarning",
    "Graph",
    "InputError",
    "ModelWarning",
    "Scenario",
    "SideBySide",
    "Solution",
    "analyze",
    "compare",
    "degrees",
    "fit",
    "load",
    "log_likelihood",
    "outcome",
    "random_graph",
    "read_cases",
    "read_contacts",
    "read_network",
    "side_by_side",
    "simulate",
    "solve",
    "sweep",
    "times",
]

_HOMES = {
    "AccuracyWarning": "support.errors",
    "Analysis": "results.analysis",
    "Comparison": "results.comparison",
    "Disease": "model.disease",
    "Ensemble": "results.ensemble",
    "Fit": "results.fit",
    "FitWarning": "results.fit",
    "Graph": "model.populations.graph",
    "InputError": "support.errors",
    "ModelWarning": "support.errors",
    "Scenario": "model.scenario",
    "SideBySide": "results.side_by_side",
    "Solution": "results.solution",
    "analyze": "verbs.analyze",
    "checks": "support.checks",  # for those who add a waiting time
    "compare": "studies.compare",
    "degrees": "degrees",
    "fit": "studies.fitting.fit",
    "load": "results.stored",
    "log_likelihood": "studies.fitting.fit",
    "outcome": "model.outcomes",
    "random_graph": "model.populations.random_graph",
    "read_cases": "io.cases",
    "read_contacts": "model.populations.reading",
    "read_network": "model.populations.reading",
    "side_by_side": "studies.side_by_side",
    "simulate": "verbs.simulate",
    "solve": "verbs.solve",
    "sweep": "studies.sweeping.sweep",
    "times": "times",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'sojourn' has no attribute {name!r}")
    module = import_module(f"sojourn.{_HOMES[name]}")
    globals()[name] = module if name in ("checks", "degrees", "times") else getattr(module, name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
