"""What a reader of a fit should be told: warnings, and milder notes."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from sojourn.studies.fitting.normal import Normal
from sojourn.studies.fitting.observation import Observation
from sojourn.studies.fitting.parameters import Values
from sojourn.studies.fitting.search import Estimate, Z
from sojourn.studies.fitting.series import LONG_GAP, Series
from sojourn.support import days
from sojourn.support.arrays import Floats

_SIDES = ("lower", "upper")
# How near a bound a profile's estimate is on it, and one from the rougher, penalised climb.
_NEAR, _ROUGHLY_NEAR = 1e-5, 1e-3
# Two parameters trade off if they are this correlated, and either's interval spans this share of
# its bounds.
_CORRELATED, _WIDE = 0.95, 0.2
# A correlation between successive residuals that makes an interval about a third too narrow.
_PERSISTENT = 0.4


def about_data(observation: Observation, means: Floats, values: Values) -> Iterator[str]:
    for one, at in zip(observation.series, observation.rows, strict=True):
        for message in _about_series(observation, one, means[at], values):
            yield _in_series(one, message)


def _about_series(
    observation: Observation, one: Series, means: Floats, values: Values
) -> Iterator[str]:
    def when(time: float) -> str:
        return days.shown(time, observation.start) if observation.start else f"time {time:g}"

    times, counts = one.times, one.counts
    if (broken := counts % 1 > 0).any():
        yield (
            f"Counts such as {counts[broken][0]:g} are not whole. If they are averages or rates, "
            "the noise model does not hold and the intervals are not to be trusted."
        )
    if _begins_late(observation, one):
        yield _first_interval(one)
    if one.is_flow and (is_long := (np.diff(times) > LONG_GAP * one.step) & one.known[1:]).any():
        yield (
            f"The count at {when(times[1:][is_long][0])} is taken to cover all the time since the "
            "one before. If days are missing, give them a count of NaN."
        )
    if excess := observation.too_many_cases(one):
        yield excess
    elif one.is_flow and _levels_off(counts[one.known]):
        yield (
            "The counts never fall, and level off, as running totals do. They are taken as new "
            "cases; if they are totals, fit their rises."
        )
    if (impossible := (counts > 0) & (means <= observation.least_mean(one, values))).any():
        yield (
            f"The best fit expects no cases at {when(times[impossible][0])}, where there were "
            f"{counts[impossible][0]:g}. Check the model, the bounds and when time 0 is."
        )


def _begins_late(observation: Observation, one: Series) -> bool:
    """Whether that merits a warning. Fits to surveillance usually start well before the counts."""
    is_late = one.opens and one.times[0] > LONG_GAP * np.diff(one.times).max()
    return bool(is_late and observation.is_simple)


def _first_interval(one: Series) -> str:
    return (
        f"The first count is taken to cover one usual step, from time {one.opens:g}, and not all "
        f"new cases from time 0 to {one.times[0]:g}. To say where its interval starts, put that "
        "time before it, with a count of NaN."
    )


def _in_series(one: Series, message: str) -> str:
    return f"In {one.name}, {message[0].lower()}{message[1:]}" if one.name else message


def about_parameters(found: Estimate, covariance: Floats) -> Iterator[str]:
    observation, names = found.observation, list(found.observation.bounds)
    near = _ROUGHLY_NEAR if found.profiled is None else _NEAR
    traded = _trading_off(covariance[: len(names), : len(names)])
    if found.profiled is None:
        for one, other in zip(*np.nonzero(np.triu(traded)), strict=True):
            yield (
                f"The data cannot identify {names[one]} apart from {names[other]}: one trades off "
                "against the other. Fix one of them at a known value."
            )
    for at in observation.of_constants if found.profiled is None else range(len(names)):
        if message := _about_bounds(found, at, near):
            if found.profiled is not None and traded[at].any():
                message += (
                    f" The counts do not tell {names[at]} apart from {names[traded[at].argmax()]}."
                )
            yield message
        elif other := _pressed(found, at):
            yield (
                f"The data may not identify {names[at]} apart from {other}: its interval ends "
                "only where other parameters meet their bounds."
            )
    for place in found.others[:1]:
        shown = ", ".join(f"{name}={x:.4g}" for name, x in observation.values(place).items())
        spanned = "" if found.profiled is None else " The intervals span both."
        yield f"The data cannot identify one best fit: {shown} fits about as well.{spanned}"
    if not found.is_settled:
        yield "The estimates of the noise did not settle. Give dispersion, or smoothing."


def _trading_off(covariance: Floats) -> Floats:
    """For each pair of parameters, whether they do."""
    doubts = np.sqrt(np.diag(covariance))
    is_tied = np.abs(covariance / np.outer(doubts, doubts)) - np.eye(doubts.size) > _CORRELATED
    is_wide = 2 * Z * doubts > _WIDE
    return is_tied & (is_wide | is_wide[:, None])


def _about_bounds(found: Estimate, at: int, near: float) -> str | None:
    observation = found.observation
    name, bounds = list(observation.bounds.items())[at]
    reached = [side for side in (0, 1) if abs(found.ends[at, side] - side) < near]
    sits = [side for side in (0, 1) if abs(found.place[at] - side) < near]
    if at in observation.of_dispersions and reached == [1]:
        return (
            f"The interval of {name} reaches its upper bound, {bounds[1]:g}: the counts may be no "
            "noisier than Poisson."
        )
    if len(reached) == 2:
        return (
            f"The data cannot identify {name}: its interval runs from bound to bound, "
            f"{bounds[0]:g} to {bounds[1]:g}. Fix it at a known value, or widen its bounds."
        )
    if sits == [1] and bounds[1] == 1 and any(name == one.reporting for one in observation.series):
        return (
            f"{name} sits on its upper bound, 1: the model has no more cases than were counted. "
            "Check size, or fix it at 1."
        )
    if sits:
        return (
            f"{name} sits on its {_SIDES[sits[0]]} bound, {bounds[sits[0]]:g}, so the best value "
            "may lie beyond it. Widen the bound if you can."
        )
    if reached:
        return (
            f"The data cannot identify {name} within its bounds: its interval runs into the "
            f"{_SIDES[reached[0]]} one, {bounds[reached[0]]:g}."
        )
    return None


def _pressed(found: Estimate, at: int) -> str | None:
    """Another parameter, if at both ends of this one's profile some other has met a bound."""
    observation = found.observation
    if found.profiled is None or at in observation.of_dispersions:
        return None
    pressed = [
        [
            other
            for other in observation.of_constants
            for side in (0, 1)
            if other != at and abs(end[other] - side) < _NEAR <= abs(found.place[other] - side)
        ]
        for end in found.profiled[at]
    ]
    return list(observation.bounds)[pressed[0][0]] if all(pressed) else None


def about_workers(observation: Observation, workers: int | None) -> Iterator[str]:
    if observation.is_simple and (workers or 1) > 1:
        yield "workers is not used, as one series is fitted in one process. bootstrap takes it."


def notes(
    observation: Observation, means: Floats, values: Values, normal: Normal | None
) -> Iterator[str]:
    if normal and (until := normal.informed_until()) is not None:
        yield (
            f"From {days.shown(until, observation.start)} on, contact and Rt rest on too little "
            "data, since most of those infections have yet to be counted. They mostly repeat the "
            "last value that the data support."
        )
    residuals, is_simple = observation.residuals(means, values), observation.is_simple
    for one, at in zip(observation.series, observation.rows, strict=True):
        if one.opens and not _begins_late(observation, one):
            yield _in_series(one, _first_interval(one))
        # The deviance is near chi-squared only where the counts are not tiny.
        own = residuals[at][one.known & (means[at] > 1)]
        freedom = own.size - len(observation.bounds) * is_simple
        if freedom < (1 if is_simple else 10):
            continue
        if one.noise == "poisson" and special.chdtrc(freedom, own @ own) < 1e-3:
            yield _in_series(
                one,
                "The counts stray from the fit more than Poisson noise would (deviance "
                f"{own @ own:,.0f} on {freedom} degrees of freedom), so the intervals are too "
                "narrow. Try negative-binomial noise, another model, or the bootstrap.",
            )
        elif own[1:] @ own[:-1] > max(_PERSISTENT, 3 / own.size**0.5) * (own @ own):
            yield (
                f"The fit stays above or below {one.name or 'the counts'} for stretches, which "
                "independent noise would not do. The model misses something, and its intervals are "
                "too narrow."
            )


def _levels_off(counts: Floats) -> bool:
    """Whether they never fall, and have all but stopped rising for their last quarter."""
    if (rises := np.diff(counts)).size < 7 or rises.min() < 0 or counts[-1] < 20:
        return False
    return bool(rises[-max(rises.size // 4, 2) :].max() < 0.15 * rises.max())
