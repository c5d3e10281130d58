"""Names that stand for numbers, as in `--transmission 'exponential(rate=b)' --vary b=0.1:0.5:9`."""

import hashlib
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import sojourn as sj
from sojourn import text
from sojourn.cli.command import Option, flag
from sojourn.cli.request import Request
from sojourn.errors import InputError, brief, suggest

_WAITING_TIMES = ("transmission", "recovery", "latent", "delay")
# The keywords of text forms that take words of their own.
_WORDED = ("values", "probabilities", "matrix", "sizes", "column", "names")
_WORD = r"(?<![\w.])[^\W\d]\w*(?![\w.])"
# Options that are one number, so that naming one is enough to vary it.
_PLAIN = ("initial", "index_cases", "immune", "size", "align", "runs", "rng", "tol")


@dataclass(frozen=True)
class Unread:
    """An option's value as typed, to be read once its names are numbers."""

    typed: Any
    read: Callable[[str, Any], Any]

    def at(self, option: str, values: Mapping[str, Any], used: set[str]) -> Any:
        # In immune, a word before a colon is a group.
        pattern = _WORD + (r"(?!['\"]?\s*:)" if option == "immune" else "")

        def number(word: re.Match[str]) -> str:
            used.add(word[0])
            return text.write(values[word[0]]) if word[0] in values else word[0]

        def filled(part: Any) -> Any:
            if isinstance(part, (list, tuple)):
                return type(part)(map(filled, part))
            if isinstance(part, dict):
                return {key: filled(item) for key, item in part.items()}
            return re.sub(pattern, number, part) if isinstance(part, str) else part

        return self.read(option, filled(self.typed))


@dataclass(frozen=True)
class Form:
    """A text form. A scenario in `folder` has taken its bare words for files there."""

    call: Any
    folder: Path | None

    def at(self, option: str, values: Mapping[str, Any], used: set[str]) -> Any:
        def filled(part: Any, key: str = "") -> Any:
            if isinstance(part, text.Call):
                keywords = {key: filled(item, key) for key, item in part.keywords.items()}
                return text.Call(part.name, filled(part.arguments), keywords)
            if isinstance(part, list):
                return [filled(item, key) for item in part] if key != "names" else part
            if isinstance(part, dict):
                return {degree: filled(item) for degree, item in part.items()}
            if not isinstance(part, str) or key == "column":
                return part
            word = Path(part).name if Path(part).parent == self.folder else part
            if word in values or (key and key not in _WORDED and word.isidentifier()):
                used.add(word)
            return values.get(word, part)

        form = filled(self.call)
        return text.write(form) if isinstance(form, text.Call) else form


def taking_names(*options: Option) -> list[Option]:
    """These numeric options, changed so that a name may stand for any number in them."""

    def reader(read: Callable[[str, Any], Any]) -> Callable[[str, Any], Any]:
        def read_or_keep(name: str, typed: Any) -> Any:
            try:
                return read(name, typed)
            except InputError:
                return Unread(typed, read)

        return read_or_keep

    return [replace(option, read=reader(option.read)) for option in options]


def definitions(option: str, typed: Any, example: str) -> dict[str, Any]:
    """NAME=… for each use of the flag, or a scenario's table, as what follows each name."""
    if isinstance(typed, dict):
        pairs = list(typed.items())
    else:
        listed = typed if isinstance(typed, (list, tuple)) else [typed]
        pairs = [str(one).partition("=")[::2] for one in listed]
    defined = {}
    for name, value in pairs:
        name = name.strip().replace("-", "_")
        if not name.isidentifier() or value == "":
            raise InputError(
                f"{option} must give a name and its values, as in {flag(option)} {example}, "
                f"not {brief(typed if len(pairs) > 1 else f'{name}={value}'.rstrip('='))}."
            )
        if name in defined:
            raise InputError(f"{option} gives {name} twice; keep one.")
        defined[name] = value
    return defined


class Template:
    """Some of a request's options, with the `names` that the flag `source` defines left open.

    What has no names in it, such as a network file, is read once.

    Attributes:
        unplaced: The names that no option uses.
    """

    def __init__(
        self, request: Request, options: Collection[str], names: Collection[str], source: str
    ) -> None:
        for option in ("transmission", "recovery", "network"):
            request.required(option)
        self.known: dict[str, Any] = {}
        self.open: dict[str, Form | Unread] = {}
        self.typed = request.arguments(*options)
        self.unplaced = set(names)
        for option, value in self.typed.items():
            self._place(option, _openable(option, value, request.scenario), names, source)
        readers = {option.name: option.read for option in request.command.options}
        for name in [name for name in names if name in self.unplaced and name in _PLAIN]:
            if name in options:
                self.known.pop(name, None)
                self.typed[name] = self.open[name] = readers[name](name, name)
                self.unplaced.remove(name)
        self._read_known(request)

    def _place(self, option: str, value: Any, names: Collection[str], source: str) -> None:
        used: set[str] = set()
        if isinstance(value, (Form, Unread)):
            try:
                value.at(option, dict.fromkeys(names, 1), used)
            except InputError as error:
                if used <= set(names):
                    raise
                raise InputError(f"{error} A name needs {flag(source)} NAME=….") from None
        for name in sorted(used - set(names)) if isinstance(value, Form) else ():
            raise InputError(
                f"{option} uses the name {brief(name)}, which no {flag(source)} gives. "
                f"{suggest(name, names)}"
            )
        self.unplaced -= used
        if used:
            self.open[option] = value
        else:
            self.known[option] = self.typed[option]

    def _read_known(self, request: Request) -> None:
        from sojourn.times.waiting_time import as_waiting_time

        for option in _WAITING_TIMES:
            if option in self.known and (option != "delay" or isinstance(self.known[option], str)):
                self.known[option] = as_waiting_time(option, self.known[option])
        if "network" in self.known:
            self.known["network"] = request.network

    def require_placed(self, source: str, but: Collection[str] = ()) -> None:
        for name in sorted(self.unplaced - set(but)):
            raise InputError(
                f"{flag(source)} gives {name}, but no setting uses it. Write it in place of a "
                f"number, as in --transmission 'exponential(rate={name})'."
            )

    def names_in(self, option: str, names: Collection[str]) -> list[str]:
        used: set[str] = set()
        if option in self.open:
            self.open[option].at(option, dict.fromkeys(names, 1), used)
        return [name for name in names if name in used]

    def option_at(self, option: str, values: Mapping[str, Any]) -> Any:
        if option in self.open:
            return self.open[option].at(option, values, set())
        return self.known.get(option)

    def arguments_at(self, values: Mapping[str, Any], *, counts_cases: bool) -> dict[str, Any]:
        """For the library. Unless it `counts_cases`, `size` and `index_cases` become `initial`."""
        given = {
            option: self.option_at(option, values) for option in self.typed if option != "delay"
        }
        given["disease"] = sj.Disease(*(given.pop(name, None) for name in _WAITING_TIMES[:3]))
        if not counts_cases:
            size = getattr(given["network"], "n_nodes", None) or given.get("size")
            given.pop("size", None)
            if (cases := given.pop("index_cases", None)) is not None:
                if not size or not 0 <= cases <= size:
                    raise InputError(f"index_cases = {cases:g} needs a size at least that large.")
                if "initial" in given:
                    raise InputError("initial and index_cases exclude one another; give only one.")
                given["initial"] = cases / size
        return given

    def shown(self) -> dict[str, Any]:
        """The options, as a summary gives them."""
        return {name: getattr(one, "typed", one) for name, one in self.typed.items()}

    def identities(self) -> Iterator[tuple[str, Any]]:
        """Each option as plain data, with files known by their contents and not by their paths."""
        for option, typed in self.shown().items():
            if isinstance(graph := self.known.get(option), sj.Graph):
                yield option, graph
            elif option in ("network", *_WAITING_TIMES) and isinstance(typed, str):
                value = self.open.get(option)
                folder = value.folder if isinstance(value, Form) else None
                yield option, _by_contents(text.parse(typed), folder)
            else:
                yield option, typed


def _openable(option: str, value: Any, scenario: str | None) -> Any:
    from sojourn.networks.coerce import names_a_file

    if not isinstance(value, str) or option not in ("network", *_WAITING_TIMES):
        return value
    if option == "network" and names_a_file(value):
        return value
    return Form(text.parse(value), None if scenario is None else Path(scenario).parent)


def _by_contents(part: Any, folder: Path | None) -> Any:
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
