"""A joint fit from start to result, and what predicts and forecasts from any fit afterwards."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn.model.open_scenario import OpenScenario
from sojourn.parallel.batches import check_workers
from sojourn.results.fit import FitWarning
from sojourn.results.forecast import Forecast
from sojourn.results.joint_fit import JointFit
from sojourn.studies.fitting.joint import bands, cautions, posterior
from sojourn.studies.fitting.joint.arguments import BY_SERIES, Series, dated
from sojourn.studies.fitting.joint.epidemic import as_plan
from sojourn.studies.fitting.joint.model import JointModel
from sojourn.studies.fitting.joint.posterior import Noise, Normal
from sojourn.studies.fitting.joint.search import estimate
from sojourn.studies.fitting.profile import Z
from sojourn.support import checks, days
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError
from sojourn.support.notices import recorded_warnings
from sojourn.support.progress import progress
from sojourn.times.waiting_time import FAMILIES

LONGEST_FORECAST = 10_000  # in steps of a series


def fit_jointly(source: Any, given: Mapping[str, Any]) -> JointFit:
    """`given` has the arguments of `fit`, by name."""
    model, smoothing = JointModel(source, given), given["smoothing"]
    if smoothing is not None and not model.interval:
        raise InputError("smoothing needs contact to be estimated, as with contact='weekly'.")
    smoothing = None if smoothing is None else checks.positive("smoothing", smoothing)
    if (known := int(model.known.sum())) < len(model.bounds):
        raise InputError(
            f"There are {len(model.bounds)} parameters, and only {known} counts to estimate them "
            "from. Fix some at known values."
        )
    starts = checks.whole("starts", given["starts"], least=1)
    # The search passes through extremes, whose warnings do not bear on the answer.
    with recorded_warnings(), progress("Fitting", None) as model.advance:
        found = estimate(model, smoothing, starts, check_workers(given["workers"], None))
        normal = Normal(model, found.place, found.spread, with_Rt=True)
    warned = (*cautions.about_data(normal), *cautions.about_constants(normal, found))
    for message in warned:
        warnings.warn(message, FitWarning, stacklevel=3)
    solves, model = model.solves + 1, model.quiet()
    fitted, series = Fitted(model, found.place, found.spread), bands.of_counts(normal)
    doubts = Z * np.sqrt(np.diag(normal.covariance))
    low, high = (model.values((found.place + side * doubts).clip(0, 1)) for side in (-1, 1))
    intervals = {name: (low[name], high[name]) for name in low}
    intervals |= {name: normal.dispersion(name)[1:] for name in model.dispersions}
    columns: dict[str, Any] = {
        part: getattr(series[""], part)
        if "" in series
        else {n: getattr(one, part) for n, one in series.items()}
        for part in ("t", "counts", "expected", "low", "high")
    }
    return JointFit(
        parameters=model.values(found.place) | dict(found.spread.dispersions),
        intervals=intervals,
        log_likelihood=posterior.log_likelihood(model, normal.means, found.spread),
        **columns,
        series=series,
        Rt=bands.of_Rt(normal),
        contact=bands.of_contact(normal),
        smoothing=found.spread.smoothing if model.interval else None,
        freedom=float(normal.leverages.sum()) + len(model.dispersions),
        solves=solves,
        solution=model.solve(found.place, np.union1d(0.0, model.times)),
        settings=_settings(model),
        warnings=warned,
        notes=tuple(cautions.notes(normal)),
        _model=fitted,
        _recipe=fitted.recipe(),
    )


def _settings(model: JointModel) -> dict[str, Any]:
    settings: dict[str, Any] = {"start": model.start and days.written(model.start)}
    for what, default in BY_SERIES.items():
        each = {one.name: one.how[what] for one in model.series}
        each = {
            n: one
            for n, one in each.items()
            if what == "observe" or one not in (default, 1.0, np.inf) or one is True
        }
        settings[what] = each.get("", each or None)
    return settings | {
        "size": model.size,
        "estimated_contact": model.contact,
        "bounds": model.bounds,
    }


@dataclass(frozen=True)
class Fitted:
    model: JointModel
    place: Floats
    spread: Noise

    def recipe(self) -> dict[str, Any] | None:
        """Plain data from which `restored` builds it again, or None if it holds the user's code."""
        model, source = self.model, self.model.epidemic.model
        scenario = source.stored() if isinstance(source, OpenScenario) else None
        given: dict[str, Any] = {
            what: {
                one.name: ({"times": one.times, "counts": one.counts} | one.how)[what]
                for one in model.series
            }
            for what in ("times", "counts", *BY_SERIES)
        }
        for name, delay in given["delay"].items():
            if FAMILIES.can_build(delay):
                given["delay"][name] = repr(delay)
            elif not isinstance(delay, (str, int, float, type(None))):
                return None
        given |= {"bounds": dict(model.bounds), "size": model.size, "contact": model.contact}
        noise = {"dispersions": dict(self.spread.dispersions), "smoothing": self.spread.smoothing}
        return scenario and {"scenario": scenario, "given": given, "place": self.place, **noise}

    def predict(self, times: Any) -> Any:
        model, found = self.model, {}
        times = dated(times, np.ones(np.shape(times)), model.start)[0]
        for one in model.series:
            alone = Series(one.name, times, np.full(times.size, np.nan), one.how, model.bounds)
            found[one.name] = model.expected(self.place, series=[alone]).means
        return found.get("", found)

    def forecast(self, ahead: Any, contact: Any) -> Forecast:
        model, last = self.model, float(self.model.when[self.model.known].max())
        end = (
            days.day_of("ahead", ahead, model.start)
            if days.is_date(ahead)
            else last + checks.positive("ahead", ahead)
        )
        if end <= last:
            raise InputError(
                f"A forecast must end after the last count, at {days.shown(last, model.start)}."
            )
        later = {}
        for one in model.series:
            if (count := int((end - one.times[-1]) / one.step + 1e-9)) > LONGEST_FORECAST:
                raise InputError(
                    f"The forecast has {count:,} steps; the limit is {LONGEST_FORECAST:,}."
                )
            later[one.name] = one.times[-1] + one.step * np.arange(1, count + 1)
        plan = as_plan(contact, model.start)
        if any(times.size and times[0] < last for times, _ in plan.values()):
            raise InputError(
                f"contact is a plan, so it must begin at or after the last count, at "
                f"{days.shown(last, model.start)}. Its times are on the same clock as the counts."
            )
        longer, place = model.at_times(later, self.place, plan)
        with recorded_warnings(), progress("Forecasting", None) as longer.advance:
            normal = Normal(longer, place, self.spread, with_Rt=True)
        longer.quiet().expected(place)  # so that any warning about accuracy is given once
        whole = bands.of_counts(normal)
        return Forecast(
            series={name: one._between(last, np.inf) for name, one in whole.items()},
            past={name: one._between(-np.inf, last) for name, one in whole.items()},
            Rt=bands.of_Rt(normal),
            settings={
                "start": model.start and days.written(model.start),
                "contact": _pairs(plan) or None,
            },
        )

    def bootstrap(self, **arguments: Any) -> Any:
        raise InputError("bootstrap takes one series, with no weekdays and no estimated contact.")


def _pairs(plan: Mapping[str, Any]) -> Any:
    each = {name: np.column_stack(one).tolist() for name, one in plan.items()}
    return each.get("", each)


def restored(recipe: Mapping[str, Any]) -> Fitted:
    model = JointModel(OpenScenario.restored(recipe["scenario"]), recipe["given"])
    return Fitted(model, recipe["place"], Noise(recipe["dispersions"], recipe["smoothing"]))


def held_out(times: Any, counts: Any, start: Any) -> dict[str, tuple[Floats, Floats]]:
    """Times and counts by series, from what `fit` takes."""
    counts = dict(counts.items()) if hasattr(counts, "columns") else counts
    start = days.as_date("start", start) if start else None
    return {
        str(name): dated(times.get(name) if isinstance(times, Mapping) else times, one, start)
        for name, one in (counts if isinstance(counts, Mapping) else {"": counts}).items()
    }
