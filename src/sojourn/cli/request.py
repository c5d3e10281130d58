"""What a command was asked: its flags laid over its scenario file."""

import logging
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import sojourn as sj
from sojourn.cli.command import Command, Option, flag
from sojourn.model import values
from sojourn.model.fields import DATED, FIELDS, MONTE_CARLO, READING, is_idle
from sojourn.model.option import require_no_rivals, value_in
from sojourn.support import text
from sojourn.support.errors import InputError

_PLACES = ("workers", "scheduler")
_EXAMPLES = {
    "transmission": "'exponential(rate=0.3)'",
    "recovery": "'gamma(mean=5, sd=2)'",
    "network": "'poisson(mean=6)'",
}


class Request:
    """The values of a command's options, as the library takes them.

    Attributes:
        given: The options that were given, by flag or in the scenario.
        unused: The scenario's keys that belong to other commands, as TOML values.
    """

    def __init__(
        self,
        command: Command,
        flags: Mapping[str, Any],
        scenario: str | None,
        keys: Collection[str],
    ) -> None:
        self.command, self.file = command, scenario
        options = {option.name: option for option in command.options}
        self.given = {name: options[name].read(name, value) for name, value in flags.items()}
        self.unused: dict[str, Any] = {}
        if scenario is not None:
            self._fill_from(scenario, options, keys)
        require_no_rivals(self.given, options)

    def _fill_from(self, scenario: str, options: dict[str, Option], keys: Collection[str]) -> None:
        from sojourn.io.scenario import read_scenario
        from sojourn.model.scenario_file import is_for_fit

        overridden = {*self.given, *(one for name in self.given for one in options[name].rivals)}
        if "network" in self.given and _is_text_form(self.given["network"]):
            overridden.update(READING)
        try:
            held = read_scenario(scenario, keys)
        except InputError as error:
            if "network" in self.given or Path(scenario).suffix.lower() in ("", ".toml"):
                raise
            raise InputError(f"{error}\nIf it is a network, give --network {scenario}.") from None
        kept = {name: one for name, one in held.items() if name not in overridden}
        verb, model = self.command.name, model_of(kept | self.given)
        for name, value in held.items():
            if name in overridden:
                continue
            is_for_others = (
                name in FIELDS and verb in FIELDS[name].verbs and is_idle(name, verb, model)
            )
            is_for_others |= (
                name in _PLACES and verb in ("solve", "analyze") and model != MONTE_CARLO
            )
            is_for_others |= verb != "fit" and is_for_fit(name, value)
            if (option := options.get(name)) is None or is_for_others:
                self.unused[name] = value
            else:
                self.given[name] = value_in(scenario, option, value)

    def arguments(self, *names: str) -> dict[str, Any]:
        """Those of `names` that were given, so that the library's defaults hold for the rest."""
        return {name: self.given[name] for name in names if name in self.given}

    def has_dates(self) -> bool:
        """Whether any time was given as a date, even in an option that still has names in it."""
        typed = repr(self.arguments(*DATED))
        return re.search(r"\d{4}-\d\d-\d\d|datetime\.date", typed) is not None

    def require_epidemic(self) -> None:
        for name, example in _EXAMPLES.items():
            if name not in self.given:
                raise InputError(
                    f"{name} is missing. Give it as a flag, such as {flag(name)} {example}, or in "
                    "a scenario file."
                )

    def scenario(self) -> "sj.Scenario":
        from sojourn.model.scenario import scenario_of

        self.require_epidemic()
        scenario = scenario_of(self.given)
        verb, model = self.command.name, scenario.model
        if verb == "solve" and defaults_to_runs(scenario):
            model = MONTE_CARLO
            self._adopt("rng", *_PLACES)
            scenario = scenario.replace(**self.arguments("rng"))
        for name in self.given.keys() & {"rng", "tol"}:
            if verb in FIELDS[name].verbs and is_idle(name, verb, model):
                raise InputError(f"In {verb}, {flag(name)} needs --model monte-carlo.")
        if "nodes" in self.given and not scenario.network.labels:
            raise InputError("nodes lists people, which needs a network file, not a population.")
        return scenario

    def run(self, verb: Callable[..., Any], scenario: "sj.Scenario", **options: object) -> Any:
        """Call the verb, on this machine's cores or on the cluster that was named."""
        from sojourn.parallel.cluster import connected

        with connected(self.given.get("scheduler")) as executor:
            return verb(scenario, executor=executor, **self.arguments("workers"), **options)

    def adopt_index_cases(self) -> None:
        """The equations have no flag for them, but can use those of a scenario for simulation."""
        for name in ("index_cases", "size") if "index_cases" in self.unused else ():
            if name in self.unused:
                self.given[name] = values.whole(name, self.unused.pop(name))

    def _adopt(self, *names: str) -> None:
        """Keys of the scenario file that turn out to be of use after all."""
        for option in self.command.options:
            if option.name in names and option.name in self.unused:
                value = self.unused.pop(option.name)
                self.given[option.name] = value_in(str(self.file), option, value)

    def report_unused(self) -> None:
        if self.unused:
            logging.getLogger("sojourn").warning(
                "%s does not use %s from %s.",
                self.command.name,
                ", ".join(self.unused),
                self.file,
            )


def model_of(given: Mapping[str, Any]) -> Any:
    """The one named, or monte-carlo for graphs as layers or a log. No file is read to tell."""
    if "model" in given:
        return given["model"]
    network = str(given.get("network")).strip()
    is_layered = "layer" in given or (
        network.startswith(("layers", *text.READERS))
        and _is_text_form(network)
        and _has_no_equations(text.parse(network))
    )
    return MONTE_CARLO if is_layered else None


def defaults_to_runs(scenario: "sj.Scenario") -> bool:
    """Whether `solve` turns to monte-carlo, which only the whole scenario can tell."""
    from sojourn.verbs.arguments import is_idle_in

    return scenario.model is None and not is_idle_in("rng", "solve", scenario)


def _has_no_equations(form: object) -> bool:
    if not isinstance(form, text.Call) or form.name != "layers":
        return getattr(form, "name", "") == "read_contacts" or "layer" in getattr(
            form, "keywords", ()
        )
    return any(
        not _is_text_form(one)
        if isinstance(one, str)
        else getattr(one, "name", "") == "read_network" or _has_no_equations(one)
        for one in (*form.arguments, *form.keywords.values())
    )


def _is_text_form(network: str) -> bool:
    from sojourn.model.populations.coerce import names_a_file

    return not names_a_file(network)
