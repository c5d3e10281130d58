"""What a fit keeps of its model, to predict, forecast and bootstrap, even once it is stored."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn.model.fields import MONTE_CARLO
from sojourn.model.open_scenario import OpenScenario
from sojourn.results import fit_files
from sojourn.results.forecast import Forecast
from sojourn.studies.fitting import penalised, profile
from sojourn.studies.fitting.epidemic import as_plan
from sojourn.studies.fitting.normal import Normal, fitted_series
from sojourn.studies.fitting.observation import STEP, Observation
from sojourn.studies.fitting.parameters import place_of
from sojourn.studies.fitting.sampling import Sampling
from sojourn.studies.fitting.series import Observing, as_times, by_series, dated
from sojourn.support import checks, days
from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError
from sojourn.support.notices import recorded_warnings
from sojourn.support.progress import progress
from sojourn.times.waiting_time import FAMILIES

LONGEST_FORECAST = 10_000  # in steps of a series


@dataclass(frozen=True)
class Fitted:
    observation: Observation
    place: Floats
    smoothing: float = 1.0

    def recipe(self) -> dict[str, Any] | None:
        """Plain data from which `restored` builds it again, or None if it holds the user's code."""
        observation, source = self.observation, self.observation.epidemic.source
        if not isinstance(source, OpenScenario) or (scenario := source.stored()) is None:
            return None
        each = {
            one.name: {"times": one.times, "counts": one.counts} | one.how._asdict()
            for one in observation.series
        }
        for own in each.values():
            if FAMILIES.can_build(own["delay"]):
                own["delay"] = repr(own["delay"])
            elif not isinstance(own["delay"], (str, int, float, type(None))):
                return None
        given: dict[str, object] = {
            what: {name: own[what] for name, own in each.items()}
            for what in ("times", "counts", *Observing._fields)
        }
        given |= {"bounds": dict(observation.bounds), "size": observation.size}
        values, sampling = list(observation.values(self.place).items()), observation.sampling
        recipe = {
            "scenario": scenario,
            "given": given | {"contact": observation.contact},
            "place": self.place[observation.of_mean],
            "dispersions": dict(values[at] for at in observation.of_dispersions),
            "smoothing": self.smoothing,
            **({"step": observation.step} if observation.step != STEP else {}),
            **({"sampling": [sampling.runs, sampling.people]} if sampling else {}),
        }
        return fit_files.anchored(recipe)

    def refit(self, observation: Observation) -> Floats:
        """The place that is best for the same model with other counts, or other runs."""
        if observation.is_simple:
            return profile.refit(observation, self.place)
        return penalised.refit(observation, self.place, self.smoothing)

    def predict(self, times: object) -> Floats | dict[str, Floats]:
        observation = self.observation
        clock = as_times(times, observation.start)
        series = [one.at(clock, clock * np.nan) for one in observation.series]
        means = observation.means(observation.unknowns(self.place), series)
        found = {
            one.name: row for one, row in zip(series, means.reshape(len(series), -1), strict=True)
        }
        return found.get("", found)

    def forecast(self, ahead: object, contact: object) -> Forecast:
        observation = self.observation
        last = float(observation.when[observation.known].max())
        end = (
            days.day_of("ahead", ahead, observation.start)
            if days.is_date(ahead)
            else last + checks.positive("ahead", ahead)
        )
        shown = days.shown(last, observation.start)
        if end <= last:
            raise InputError(f"A forecast must end after the last count, at {shown}.")
        later = {}
        for one in observation.series:
            if (count := int((end - one.times[-1]) / one.step + 1e-9)) > LONGEST_FORECAST:
                raise InputError(
                    f"The forecast has {count:,} steps; the limit is {LONGEST_FORECAST:,}."
                )
            later[one.name] = one.times[-1] + one.step * np.arange(1, count + 1)
        if not any(later[one.name].size or one.times[-1] > last for one in observation.series):
            raise InputError(_too_short(observation, ahead, last))
        plan = as_plan(contact, observation.start)
        if any(times.size and times[0] < last for times, _ in plan.values()):
            raise InputError(
                f"contact is a plan, so it must begin at or after the last count, at {shown}. Its "
                "times are on the same clock as the counts."
            )
        longer, place = observation.extended(later, self.place, plan)
        with recorded_warnings(), progress("Forecasting", None) as longer.advance:
            normal = Normal(longer, place, self.smoothing, with_Rt=True)
        means = longer.copy().means(longer.unknowns(place))  # it gives any warning about accuracy
        whole = fitted_series(longer, place, means, normal.count_band())
        pairs = {name: np.column_stack(one).tolist() for name, one in plan.items()}
        return Forecast(
            series={name: one._between(last, np.inf) for name, one in whole.items()},
            past={name: one._between(-np.inf, last) for name, one in whole.items()},
            Rt=normal.Rt(),
            settings={
                "start": observation.start and days.written(observation.start),
                "contact": pairs.get("", pairs) or None,
            },
        )


def _too_short(observation: Observation, ahead: object, last: float) -> str:
    first = min(observation.series, key=lambda one: one.times[-1] + one.step)
    due, step = first.times[-1] + first.step, first.step
    unit = "days" if observation.start else "the unit of the counts' times"
    return (
        f"The forecast ends before the next count, at {days.shown(due, observation.start)}. ahead "
        f"is {ahead}, and a number there is in {unit}, not in counts, which come every {step:g}. "
        f"Give at least {due - last:g}, or {due - last + 3 * step:g} for four counts."
    )


def restored(recipe: Mapping[str, Any]) -> Fitted:
    source, given = OpenScenario.restored(recipe["scenario"]), dict(recipe["given"])
    how = Observing(*map(given.pop, Observing._fields))
    observation = Observation(source, how=how, **given)
    observation.step = recipe.get("step", STEP)
    if "sampling" in recipe:
        observation = observation.sampled(Sampling(*recipe["sampling"]))
    elif source.base.model == MONTE_CARLO:
        raise InputError("This monte-carlo fit was saved without its runs. Fit it again.")
    place = np.zeros(observation.limits.shape[1])
    place[observation.of_mean] = recipe["place"]
    for at, (name, ends) in enumerate(observation.bounds.items()):
        if name in recipe["dispersions"]:
            place[at] = place_of(recipe["dispersions"][name], *ends)
    return Fitted(observation, place, recipe["smoothing"])


def held_out(
    times: object, counts: object, start: dt.datetime | None
) -> dict[str, tuple[Floats, Floats]]:
    """Times and counts by series, from what `fit` takes."""
    return {
        name: dated(times.get(name) if isinstance(times, Mapping) else times, one, start)
        for name, one in by_series(counts).items()
    }
