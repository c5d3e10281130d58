"""A command's options with some names left open, as `fit` and `sweep` fill them in."""

import hashlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sojourn as sj
from sojourn.cli.command import flag
from sojourn.cli.request import Request, defaults_to_runs, model_of
from sojourn.model.fields import FIELDS, MONTE_CARLO, READING
from sojourn.model.names import Form, Unread
from sojourn.support import days, text
from sojourn.support.errors import InputError, brief, suggest

if TYPE_CHECKING:
    from sojourn.model.open_scenario import OpenScenario

_FORMS = [*(name for name, field in FIELDS.items() if field.names == "form"), "delay"]
_PLACES_TRIED = 48


class Template:
    """Some of a request's options, with the `names` that the flag `source` defines left open.

    What has no names in it, such as a network file, is read once.

    Attributes:
        unplaced: The names that no option uses.
        by_runs: Whether it is solved by monte-carlo, by name or by default.
    """

    def __init__(
        self, request: Request, options: Collection[str], names: Collection[str], source: str
    ) -> None:
        from sojourn.model.paths import is_path

        request.require_epidemic()
        self.known: dict[str, Any] = {}
        self.open: dict[str, Form | Unread] = {}
        self.typed: dict[str, Any] = {}
        self.names, self._model = list(names), model_of(request.given)
        self.unplaced = set(names)
        self._file, self._flag = request.file, flag(source)
        self._paths = list(filter(is_path, names))
        self.unplaced -= set(self._paths)
        self._take(request, options)
        self._read_known(request)
        self.by_runs = self.is_monte_carlo

    def settle_default(self, request: Request, values: Mapping[str, float]) -> None:
        """If `solve` turns to monte-carlo at those values, its seed and its size are kept."""
        if self._model is not None:
            return
        with suppress(InputError):  # it is raised when the values are used in earnest
            scenario = self._named_at(values, False)
            self.by_runs = defaults_to_runs(scenario.replace(size=self.option_at("size", values)))
        if self.by_runs:
            self._take(request, ["rng"])

    def _take(self, request: Request, options: Collection[str]) -> None:
        typed = request.arguments(*options)
        self.typed |= typed
        opened = {option: _openable(option, one, self._file) for option, one in typed.items()}
        for option, value in opened.items():
            self._place(option, value)
        readers = {option.name: option.read for option in request.command.options}
        for name in self.names:
            if name in self.unplaced and name in options and _is_one_number(name):
                self.known.pop(name, None)
                self.typed[name] = self.open[name] = readers[name](name, name)
                self.unplaced.remove(name)

    def _place(self, option: str, value: Any) -> None:
        names, used = self.names, set[str]()
        if isinstance(value, (Form, Unread)):
            try:
                value.at(option, dict.fromkeys(names, 1), used)
            except InputError as error:
                if used <= set(names):
                    raise
                raise InputError(f"{error} A name needs {self._flag} NAME=….") from None
        for name in sorted(used - set(names)) if isinstance(value, Form) else ():
            raise InputError(
                f"{option} uses the name {brief(name)}, which no {self._flag} gives. "
                f"{suggest(name, names)}"
            )
        self.unplaced -= used
        if used:
            self.open[option] = value
        else:
            self.known[option] = self.typed[option]

    def _read_known(self, request: Request) -> None:
        from sojourn.model.outcomes import as_outcomes
        from sojourn.model.populations.coerce import as_network
        from sojourn.times.waiting_time import as_waiting_time

        for option in _FORMS[1:]:
            if option in self.known and (option != "delay" or isinstance(self.known[option], str)):
                self.known[option] = as_waiting_time(option, self.known[option])
        if "outcomes" in self.known:
            self.known["outcomes"] = as_outcomes(self.known["outcomes"])
        if "network" in self.known:
            self.known["network"] = as_network(self.known["network"], **request.arguments(*READING))
        elif reading := request.arguments(*READING):
            raise InputError(
                f"{', '.join(reading)} cannot apply to a network with names in it. Write a file "
                "there with its options, as in layers(read_network(edges.csv, layer=type), …)."
            )

    @property
    def graph(self) -> Any:
        """The network, if it is one of known people."""
        network = self.known.get("network")
        return network if network is not None and network.labels else None

    @property
    def is_monte_carlo(self) -> bool:
        return "model" not in self.open and self._model == MONTE_CARLO

    def require_placed(self, but: Collection[str] = ()) -> None:
        for name in sorted(self.unplaced - set(but)):
            raise InputError(
                f"{self._flag} gives {name}, but no setting uses it. Write it in place of a "
                f"number, as in --transmission 'exponential(rate={name})'."
            )

    def names_in(self, option: str, names: Collection[str]) -> list[str]:
        """Those of `names` that the option uses. It can be read only with every name filled in."""
        used = self.open[option].names(option, self.names) if option in self.open else ()
        return [name for name in names if name in used]

    def option_at(self, option: str, values: Mapping[str, float]) -> Any:
        if option in self.open:
            return self.open[option].at(option, values, set())
        return self.known.get(option)

    def scenario_at(self, values: Mapping[str, float], *, counts_cases: bool) -> "sj.Scenario":
        """Unless it `counts_cases`, `size` and `index_cases`, whole or not, become `initial`."""
        from sojourn.model.scenario import with_paths

        numbers = {path: values[path] for path in self._paths}
        return with_paths(self._named_at(values, counts_cases), numbers, self._flag)

    def opened(
        self, bounds: Mapping[str, tuple[float, float]], size: int, start: str | None
    ) -> "OpenScenario":
        """In the form that a fit takes and stores."""
        from sojourn.model.open_scenario import OpenScenario

        # Monte-carlo can start every run from just so many first cases.
        cases = self.known.get("index_cases")
        is_whole = self.is_monte_carlo and cases and cases % 1 == 0
        base = self._first_possible(bounds)
        base = base.replace(size=None if base.network.labels else size, start=start)
        base = base.replace(index_cases=int(cases or 0)) if is_whole else base
        typed = {key: self._text(key, one) for key, one in self.open.items() if key in FIELDS}
        return OpenScenario(base, typed, self.names, self._flag)

    def _first_possible(self, bounds: Mapping[str, tuple[float, float]]) -> "sj.Scenario":
        """In the middle of the bounds or, failing that, anywhere within them."""
        from sojourn.studies.fitting.parameters import as_bounds, at_place, scanned_places

        ranges, refusals = as_bounds(bounds), []
        middle = {name: (low + high) / 2 for name, (low, high) in ranges.items()}
        places = scanned_places(len(ranges), _PLACES_TRIED)
        for values in (middle, *(at_place(ranges, place) for place in places)):
            try:
                return self._named_at(values, False)
            except InputError as error:
                refusals.append(error)
        raise refusals[0]

    def _named_at(self, values: Mapping[str, float], counts_cases: bool) -> "sj.Scenario":
        from sojourn.model.checking import chance_of
        from sojourn.model.scenario import scenario_of

        given = {option: self.option_at(option, values) for option in self.typed}
        if not counts_cases:
            size = getattr(given["network"], "n_nodes", None) or given.get("size")
            if not self.by_runs:
                given.pop("size", None)
            if (cases := given.pop("index_cases", None)) is not None:
                given["initial"] = chance_of(cases, size, given)
        return scenario_of(given)

    def delay_text(self, own: object = None) -> Any:
        """A series' `own` delay, or else the option, as text with any names left in it."""
        if own is None:
            return self._text("delay", self.open.get("delay", self.typed.get("delay")))
        if isinstance(form := _openable("delay", own, self._file), Form):
            self.unplaced -= form.names("delay", self.names)
        return self._text("delay", form)

    def _text(self, option: str, value: object) -> Any:
        if isinstance(value, Form):
            return value.at(option, {name: name for name in self.names}, set())
        return _without_dates(value.typed) if isinstance(value, Unread) else value

    def shown(self) -> dict[str, Any]:
        """The options, as a summary gives them. One that is varied by its own name is left out."""
        return {name: typed for name, typed in self._as_typed().items() if typed != name}

    def _as_typed(self) -> dict[str, Any]:
        return {name: getattr(one, "typed", one) for name, one in self.typed.items()}

    def identities(self) -> Iterator[tuple[str, Any]]:
        """Each option as plain data, with files known by their contents and not by their paths."""
        for option, typed in self._as_typed().items():
            if option == "network" and self.graph is not None:
                yield option, self.graph
            elif _is_named_forms(option) or (option in _FORMS and isinstance(typed, str)):
                value = self.open.get(option)
                folder = value.folder if isinstance(value, Form) else None
                if isinstance(typed, dict):
                    parsed = [[name, text.parse(form)] for name, form in typed.items()]
                else:
                    parsed = text.parse(typed)
                yield option, _by_contents(parsed, folder)
            else:
                yield option, typed


def _without_dates(typed: object) -> Any:
    """With TOML's dates as text, which any file can hold."""
    if isinstance(typed, (list, tuple)):
        return [_without_dates(one) for one in typed]
    if isinstance(typed, dict):
        return {key: _without_dates(one) for key, one in typed.items()}
    return str(typed) if days.is_date(typed) else typed


def _is_one_number(option: str) -> bool:
    return option in FIELDS and FIELDS[option].names == "number"


def _is_named_forms(option: str) -> bool:
    return option in FIELDS and FIELDS[option].names == "forms"


def _openable(option: str, value: Any, scenario: str | None) -> Any:
    from sojourn.model.populations.coerce import names_a_file

    folder = None if scenario is None else Path(scenario).parent
    if _is_named_forms(option):
        return Form({name: text.parse(form) for name, form in value.items()}, folder)
    if not isinstance(value, str) or option not in _FORMS:
        return value
    if option == "network" and names_a_file(value):
        return value
    return Form(text.parse(value), folder)


def _by_contents(part: object, folder: Path | None) -> Any:
    if isinstance(part, text.Call):
        return [
            part.name,
            *_by_contents([*part.arguments, *map(list, part.keywords.items())], folder),
        ]
    if isinstance(part, list):
        return [_by_contents(item, folder) for item in part]
    if isinstance(part, str) and not part.isidentifier():
        path = Path(part).expanduser()
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        return path.name if path.parent == folder else part
    return part
