"""Epidemics on contact networks with any waiting times.

The public API is `__all__`. Names load on first use, so that `sojourn --help` starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sojourn import degrees, times
    from sojourn.disease import Disease
    from sojourn.errors import AccuracyWarning, InputError
    from sojourn.networks.graph import Graph

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "Disease",
    "Graph",
    "InputError",
    "degrees",
    "times",
]

_HOMES = {
    "AccuracyWarning": "errors",
    "Disease": "disease",
    "Graph": "networks.graph",
    "InputError": "errors",
    "degrees": "degrees",
    "times": "times",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'sojourn' has no attribute {name!r}")
    module = import_module(f"sojourn.{_HOMES[name]}")
    globals()[name] = module if name in ("degrees", "times") else getattr(module, name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
