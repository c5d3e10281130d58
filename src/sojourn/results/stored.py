"""`load`, and the kinds of result that a file may hold."""

import os
from pathlib import Path
from typing import Any

from sojourn.results import ages, analysis, comparison, curves, ensemble, fit, groups, nodes
from sojourn.results.forecast import Forecast
from sojourn.results.formats import DATA_WRITERS as DATA_WRITERS
from sojourn.results.formats import PLOT_FORMATS as PLOT_FORMATS
from sojourn.results.formats import READERS
from sojourn.results.joint_fit import JointFit
from sojourn.results.layers import LayerCases
from sojourn.results.manifest import put_together
from sojourn.results.outcomes import OutcomeCases
from sojourn.results.series import Band, FittedSeries
from sojourn.results.side_by_side import SideBySide
from sojourn.results.solution import Solution
from sojourn.results.sweep import Sweep
from sojourn.support.errors import InputError, brief

_WHOLES = (
    Solution,
    analysis.Analysis,
    ensemble.Ensemble,
    comparison.Comparison,
    fit.Fit,
    Sweep,
    SideBySide,
)
_FITTED = (JointFit, Forecast, FittedSeries, Band)
_PARTS = (
    LayerCases,
    OutcomeCases,
    ages.AgeDensities,
    curves.Curves,
    groups.Groups,
    nodes.Nodes,
    nodes.ComparedNodes,
)
KINDS = {kind._STORED_AS: kind for kind in (*_WHOLES, *_FITTED, *_PARTS)}


def load(path: str | os.PathLike[str]) -> Any:
    """Open a result that was saved as `.json`, `.parquet` or `.nc`. Nothing in it is run."""
    if not isinstance(path, (str, os.PathLike)):
        raise InputError(f"path must be a file's path, not {brief(path)}.")
    source = Path(path).expanduser()
    if (reader := READERS.get(source.suffix.lower())) is None:
        raise InputError(
            f"Cannot load {source}: only {', '.join(READERS)} files hold a whole result. "
            "A .csv file holds its table alone, which pandas.read_csv opens."
        )
    if not source.is_file():
        raise InputError(f"Cannot load {source}: there is no such file.")
    try:
        result = put_together(*reader(source), KINDS)
        return result._opened_in(source.parent) if isinstance(result, fit.Fit) else result
    except InputError as error:
        raise InputError(f"Cannot load {source}: {error}") from None
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RuntimeError) as error:
        raise InputError(
            f"Cannot load {source}: it is damaged, or is not a result that sojourn saved "
            f"({type(error).__name__}: {str(error)[:100]})."
        ) from None
