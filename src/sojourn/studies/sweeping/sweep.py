"""`sweep`."""

import functools
import inspect
import logging
import os
import secrets
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sojourn.io import writing
from sojourn.io.checkpoint import Checkpoint, Point, checkpoint_path
from sojourn.model.fields import FIELDS
from sojourn.model.paths import is_path, require_paths
from sojourn.model.scenario import Scenario, model_of
from sojourn.parallel.batches import check_workers, map_batches
from sojourn.results.formats import DATA_WRITERS
from sojourn.results.solution import Solution
from sojourn.results.sweep import Sweep
from sojourn.studies.sweeping import fingerprint
from sojourn.studies.sweeping.grid import Grid
from sojourn.studies.sweeping.points import CRASH, PASSING, FinishedPoints, agree, evaluate
from sojourn.support.arrays import Integers
from sojourn.support.errors import AccuracyWarning, InputError, ModelWarning, brief, suggest
from sojourn.support.progress import progress
from sojourn.support.version import __version__
from sojourn.verbs.arguments import is_idle_in
from sojourn.verbs.solve import solve

if TYPE_CHECKING:
    import xarray as xr

_log = logging.getLogger("sojourn")


def sweep(
    function: Callable[..., object] | Scenario,
    grid: Mapping[str, Iterable[object]],
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    output: str | os.PathLike[str] | None = None,
    restart: bool = False,
) -> "xr.Dataset":
    """Call `function(**parameters)` for every combination of the values in `grid`.

    The dataset has a dimension for each parameter. A point that raises an exception has NaN for
    its numbers and its message in `failure`, and the rest go on. Warnings are kept in `warning`.

    Args:
        function: It returns one of sojourn's results, a number (the variable `value`) or a dict of
            numbers. A result gives the numbers in its summary, and its curves if it was given
            `times`. The function may run in another process, so it should change nothing outside
            itself. Or a `Scenario`, which is solved with each point's values in place of its own.
            The grid then names fields, such as "R0", and paths, such as "recovery.mean".
        grid: Each parameter's values.
        workers: The number of local processes. By default, every core once the sweep proves long.
            With 1, all runs in this process.
        executor: A `concurrent.futures` executor or a Dask `Client`, in place of local cores.
        output: A `.nc`, `.csv`, `.json` or `.parquet` file to write. Finished points are kept in
            `<output>.checkpoint`, from which the same call resumes.
        restart: Discard that checkpoint, and start afresh.
    """
    points = Grid(grid)
    if isinstance(function, Scenario):
        _check_names(function, points)
        function = functools.partial(_solved, function)
    _check_function(function, points)
    target = None if output is None else writing.output_path("output", output, DATA_WRITERS)
    result = run_sweep(
        lambda seed: function,
        points,
        lambda: fingerprint.of_function(function),
        target,
        restart=restart,
        workers=workers,
        executor=executor,
    )
    if target is not None:
        result.save(target)
    warn_about(result, points)
    return result.to_xarray()


def run_sweep(
    function_for: Callable[[int], Callable[..., object]],
    grid: Grid,
    digests: Callable[[], dict[str, str]],
    output: Path | None,
    *,
    restart: bool,
    workers: int | None,
    executor: Executor | None,
) -> Sweep:
    """`function_for` is given a random seed, which is the same when the sweep is resumed.

    `digests` tells what the function depends on, and is called only if there is a checkpoint.
    """
    workers, finished = check_workers(workers, executor), FinishedPoints(grid)
    fill = functools.partial(_fill, finished, workers=workers, executor=executor)
    seed = secrets.randbits(48)
    if output is None:
        fill(function_for(seed), None)
        return finished.result()
    writing.check_writable(output)
    of_grid = {
        f"the values of {name}": fingerprint.digest(one) for name, one in grid.values.items()
    }
    of_grid["the parameters"] = fingerprint.digest(list(grid.values))
    checkpoint = Checkpoint(checkpoint_path(output), of_grid | digests(), seed, bool(restart))
    try:
        function = function_for(checkpoint.seed)
        _resume(checkpoint, finished, function)
        resumed = finished.is_done & (finished.failures == "")
        fill(function, checkpoint)
        _report_unchecked(finished, resumed)
    except KeyboardInterrupt:
        _log.info("Run the same sweep again to resume it.")
        raise
    finally:
        checkpoint.close(of_grid | digests())
    return finished.result()


def warn_about(result: Sweep, grid: Grid) -> None:
    """One warning for all the points that failed, and one for all that warned.

    It is of sojourn's category where theirs was, and there is one of each if they gave both.
    """
    for kind, verb in (("failure", "failed"), ("warning", "gave a warning")):
        messages = getattr(result, kind).ravel()
        if (points := np.flatnonzero(messages != "")).size:
            for category, example in _examples(result, messages, points).items():
                warnings.warn(
                    f"{points.size:,} of {grid.size:,} points {verb}; see {kind!r} in the result. "
                    f"At {grid.describe(example)}: {messages[example]}",
                    category,
                    stacklevel=3,
                )


def _examples(
    result: Sweep, messages: NDArray[np.object_], points: Integers
) -> dict[type[Warning], int]:
    """A point for each category: the most biased, or else the first."""
    if "bias" in result.numbers:
        sizes = np.abs(result.numbers["bias"].ravel()[points])
        by_bias = points[np.argsort(-sizes, kind="stable")]
    else:
        by_bias = points
    examples: dict[type[Warning], int] = {}
    for category, order in ((ModelWarning, by_bias), (AccuracyWarning, points)):
        if given := [at for at in order if f"{category.__name__}: " in messages[at]]:
            examples[category] = int(given[0])
    return examples or {UserWarning: int(points[0])}


def _resume(
    checkpoint: Checkpoint, finished: FinishedPoints, function: Callable[..., object]
) -> None:
    grid, samples = finished.grid, list[tuple[int, Point]]()
    for at, point in checkpoint.finished(grid.size):
        finished.add(at, point)
        if checkpoint.in_doubt and not point.failure:
            samples[1:] = [(at, point)]  # the first and the last
    if not all(agree(point, *evaluate((function, grid), [at])) for at, point in samples):
        raise checkpoint.refusal(checkpoint.in_doubt)
    if done := int(finished.is_done.sum()):
        _log.info(f"Resuming: {checkpoint.path} has {done:,} of the {grid.size:,} points.")
    if done and checkpoint.written_by != __version__:
        doubt = (
            f" It cannot tell if {', '.join(checkpoint.in_doubt)} changed, but the first and last "
            "of them came out the same again."
        )
        _log.warning(
            f"Those points are from sojourn {checkpoint.written_by or 'of an earlier version'}, "
            f"and this is {__version__}.{doubt if samples else ''} To compute them afresh, give "
            "--restart (restart=True in Python)."
        )


def _report_unchecked(finished: FinishedPoints, resumed: NDArray[np.bool_]) -> None:
    """A checkpoint may be from before solves on a graph were checked by simulation."""
    bias = finished.numbers.get("bias")
    if bias is not None and resumed.any() and np.isnan(bias[resumed]).all():
        _log.warning(
            f"The {resumed.sum():,} points from the checkpoint were not checked by simulation, so "
            "their bias is NaN. To compute them afresh, give --restart (restart=True in Python)."
        )


def _fill(
    finished: FinishedPoints,
    function: Callable[..., object],
    checkpoint: Checkpoint | None,
    workers: int | None,
    executor: Executor | None,
) -> None:
    grid = finished.grid
    left: Any = np.flatnonzero(~finished.is_done) if finished.is_done.any() else range(grid.size)
    with progress("Sweeping", len(left)) as advance:

        def collect(batch: Iterable[int], points: list[Point]) -> None:
            placed = list(zip(map(int, batch), points, strict=True))
            if checkpoint is not None:
                checkpoint.add(one for one in placed if not one[1].failure.startswith(PASSING))
            for at, point in placed:
                finished.add(at, point)
            advance(len(points))

        map_batches(
            evaluate,
            (function, grid),
            left,
            collect,
            workers=workers,
            executor=executor,
            crashed=lambda batch: [Point({}, {}, CRASH)],
        )


def _solved(scenario: Scenario, /, **point: object) -> Solution:
    return solve(scenario.replace(**point))


def _check_names(scenario: Scenario, grid: Grid) -> None:
    """A name that every point would fail on, or that `solve` would pass over, is refused."""
    first = grid.at(0)
    paths = [name for name in first if is_path(name)]
    chosen = scenario.replace(model=first["model"]) if "model" in first else scenario
    for name in first.keys() - {*paths, "disease"}:
        if name not in FIELDS:
            raise InputError(f"grid has {name!r}, which is not a field. {suggest(name, FIELDS)}")
        is_setting = FIELDS[name].is_setting and name != "size"
        if is_setting and is_idle_in(name, "solve", chosen):
            raise InputError(
                f"{name} changes nothing when a Scenario is solved. To simulate, sweep a function."
            )
    if first.keys().isdisjoint({"disease", *(path.partition(".")[0] for path in paths)}):
        require_paths(scenario._given_values(), model_of(scenario), paths, "grid")


def _check_function(function: object, grid: Grid) -> None:
    if not callable(function):
        raise InputError(f"function must be a function of the parameters, not {brief(function)}.")
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return
    try:
        signature.bind(**grid.at(0))
    except TypeError as error:
        raise InputError(
            f"function must take the grid's names, {', '.join(grid.values)}, as keywords: {error}."
        ) from None
