"""The text form of waiting times and populations, such as ``gamma(mean=5, sd=2)``.

    value := number | string | word | word "(" arguments ")" | "[" values "]" | "{" pairs "}"

Text is parsed and looked up in a table of families. It is never evaluated.
"""

import copy
import functools
import inspect
import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, NoReturn, ParamSpec, TypeVar

from sojourn.support.errors import InputError, SignatureError, brief, suggest

MAX_LENGTH = 1_000_000
MAX_NESTING = 20
_REMEMBERED = 4  # forms: those of one disease, and no more, since a table of degrees can be large

# A quote is written twice inside a string, so that a backslash in a Windows path is just itself.
_TOKEN = re.compile(r"""'(?:[^']|'')*'|"(?:[^"]|"")*"|[^\s()\[\]{},:='"]+|\S""")
# What a word processor does to quotes and minus signs is undone, except inside straight quotes.
_TYPESET = re.compile(r"""'[^']*'|"[^"]*"|([‘’][^‘’]*[‘’]|[“”][^“”]*[“”]|−)""")
_NUMBER = re.compile(r"[-+]?((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|inf|nan)", re.IGNORECASE | re.ASCII)
_PAIR = r"[a-z_]+=[0-9]+(?:\.[0-9]*)?(?:e-?[0-9]+)?"
_FLAT, _LONGEST_FLAT = re.compile(rf"(?!inf|nan)([a-z_]+)\(({_PAIR}(?:, ?{_PAIR})*)\)"), 200
_AS_TYPED = str.maketrans("‘’“”−", "''\"\"-")
_CLOSERS = {"[": "]", "(": ")"}
#: The forms that read known people from a file. Their words are mostly paths and columns.
READERS = ("read_network", "read_contacts")
FILE_KEYWORDS = ("values", "probabilities", "matrix", "sizes")
#: The keywords at which a lone word is the name of a file's column.
COLUMN_KEYWORDS = ("column", "start", "end", "weights")

Made = TypeVar("Made")
Kind = TypeVar("Kind")
Arguments = ParamSpec("Arguments")


@dataclass
class Call:
    name: str
    arguments: list[Any]
    keywords: dict[str, Any]


class _Parser:
    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(
                f"A text form has {len(text):,} characters; the limit is {MAX_LENGTH:,}. "
                "Put long lists in a file."
            )
        self.text = text
        if not text.isascii():
            text = _TYPESET.sub(lambda one: (one[1] or "").translate(_AS_TYPED) or one[0], text)
        self.tokens = ["", "", *reversed(_TOKEN.findall(text))]

    def fail(self, expected: str) -> NoReturn:
        found = brief(self.tokens[-1]) if self.tokens[-1] else "the end"
        raise InputError(f"Cannot read {brief(self.text)}: expected {expected} but found {found}.")

    def value(self, depth: int = 0) -> Any:
        if depth > MAX_NESTING:
            raise InputError(f"{brief(self.text)} is nested past the limit of {MAX_NESTING}.")
        if self.tokens[-1] in "])},:='\"":
            self.fail("a value")
        token = self.tokens.pop()
        if token in _CLOSERS:
            return [self.value(depth + 1) for _ in self.items(_CLOSERS[token])]
        if token == "{":
            return self.mapping(depth + 1)
        if token[0] in "'\"":
            return token[1:-1].replace(token[0] * 2, token[0])
        if _NUMBER.fullmatch(token):
            return _number(token)
        if self.tokens[-1] == "(":
            self.tokens.pop()
            return self.call(token, depth + 1)
        return token

    def items(self, closer: str) -> Iterator[None]:
        """Stop before each comma-separated item, up to `closer`."""
        while self.tokens[-1] != closer:
            yield
            if self.tokens[-1] == ",":
                self.tokens.pop()
            elif self.tokens[-1] != closer:
                self.fail(f"',' or {closer!r}")
        self.tokens.pop()

    def mapping(self, depth: int) -> dict[Any, Any]:
        pairs: dict[Any, Any] = {}
        for _ in self.items("}"):
            key = self.value(depth)
            if not isinstance(key, (int, float, str)) or self.tokens[-1] != ":":
                self.fail("a plain key and ':'")
            self.store(pairs, key, depth)
        return pairs

    def call(self, name: str, depth: int) -> Call:
        call = Call(name, [], {})
        for _ in self.items(")"):
            if self.tokens[-2] == "=":
                self.store(call.keywords, self.tokens.pop(), depth)
            else:
                call.arguments.append(self.value(depth))
        return call

    def store(self, pairs: dict[Any, Any], key: object, depth: int) -> None:
        if key in pairs:
            raise InputError(f"{brief(self.text)} gives {brief(key)} twice; keep one.")
        self.tokens.pop()
        pairs[key] = self.value(depth)


def parse(text: str) -> Any:
    """Text as numbers, strings, lists, dicts and `Call`s."""
    parser = _Parser(text)
    value = parser.value()
    if parser.tokens[-1]:
        parser.fail("the end")
    return value


def _flat_call(text: str) -> Call | None:
    """What `parse` gives for the commonest form, a few numbers by name, in a third of the time."""
    if len(text) > _LONGEST_FLAT or not (found := _FLAT.fullmatch(text)):
        return None
    keywords = {}
    for pair in found[2].split(","):
        key, token = pair.lstrip().split("=")
        if key in keywords:
            return None
        keywords[key] = _number(token)
    return Call(found[1], [], keywords)


def _number(token: str) -> float:
    return int(token) if len(token) < 16 and token.lstrip("+-").isdigit() else float(token)


def write(value: object) -> str:
    """The inverse of `parse`. Any other object is written as its repr."""
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, Call):
        keywords = [f"{key}={write(item)}" for key, item in value.keywords.items()]
        return f"{value.name}({', '.join([*map(write, value.arguments), *keywords])})"
    if isinstance(value, (str, os.PathLike)):
        return "'" + str(value).replace("'", "''") + "'"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{write(key)}: {write(item)}" for key, item in value.items()) + "}"
    if isinstance(value, (list, tuple)):
        return f"[{', '.join(map(write, value))}]"
    return write(value.tolist()) if hasattr(value, "tolist") else repr(value)


def rebase(text: str, folder: Path) -> str:
    """`text` with the files that it names taken as relative to `folder`."""
    return with_files(text, lambda file: folder / Path(file).expanduser())


def names_files(call: Call, keyword: str) -> bool:
    """Whether a string given for that keyword is a path. Any layer may be a graph's file."""
    return keyword in FILE_KEYWORDS or call.name == "layers"


def with_files(text: str, rename: Callable[[str], Any]) -> str:
    def moved(value: object) -> Any:
        if isinstance(value, str):
            return rename(value)
        if isinstance(value, list):
            return [moved(item) if isinstance(item, Call) else item for item in value]
        if isinstance(value, Call):
            keywords = {
                key: moved(item) if isinstance(item, Call) or names_files(value, key) else item
                for key, item in value.keywords.items()
            }
            return Call(value.name, [moved(item) for item in value.arguments], keywords)
        return value

    call = parse(text)
    return write(moved(call)) if isinstance(call, Call) else text


class Families(Generic[Made]):
    """The functions that a text form of one kind may name."""

    def __init__(self, kind: str, example: str) -> None:
        self.kind = kind
        self.example = example
        self.by_name: dict[str, Callable[..., Any]] = {}
        self._latest: dict[str, Made] = {}

    def register(self, function: Callable[Arguments, Kind]) -> Callable[Arguments, Kind]:
        """Let text name `function`, and make its errors say which family they are about."""

        @functools.wraps(function)
        def family(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Kind:
            try:
                return function(*arguments, **keywords)
            except InputError as error:
                raise type(error)(f"{function.__name__}: {error}") from None
            except TypeError:
                _check_signature(function, arguments, keywords)
                raise
            except (OverflowError, ZeroDivisionError):
                given = write(Call(function.__name__, list(arguments), keywords))
                raise InputError(f"{given} is too extreme to compute with.") from None

        self.by_name[function.__name__] = family
        return family

    def build(self, text: str) -> Made:
        if (made := self._latest.get(text)) is not None:
            return copy.copy(made)  # checkpoints tell one object used twice from two alike
        call = _flat_call(text) or parse(text)
        if isinstance(call, str):
            call = Call(call, [], {})
        if not isinstance(call, Call):
            raise InputError(f"{brief(text)} is not a {self.kind}. Write one as {self.example}.")
        made = self._built(call)
        # A fit gives most of its forms again and again. One that names a file is read afresh.
        if {int, float}.issuperset(map(type, (*call.arguments, *call.keywords.values()))):
            self._latest = dict([*self._latest.items(), (text, made)][-_REMEMBERED:])
        return made

    def can_build(self, made: object) -> bool:
        """Whether its repr would give it again."""
        try:
            return bool(self.build(repr(made)) == made)
        except InputError:
            return False

    def _built(self, value: object) -> Any:
        if isinstance(value, list):
            return [self._built(item) for item in value]
        if not isinstance(value, Call):
            return value
        if value.name not in self.by_name:
            hint = suggest(value.name, self.by_name)
            raise InputError(f"{brief(value.name)} is not a known {self.kind}. {hint}")
        keywords = {key: self._built(item) for key, item in value.keywords.items()}
        return self.by_name[value.name](*map(self._built, value.arguments), **keywords)


def _check_signature(
    function: Callable[..., Any], arguments: tuple[Any, ...], keywords: dict[str, Any]
) -> None:
    name, signature = function.__name__, inspect.signature(function)
    known = [key for key, one in signature.parameters.items() if one.kind != one.VAR_POSITIONAL]
    for key in keywords:
        if key not in known:
            raise SignatureError(f"{name} has no keyword {key!r}. {suggest(key, known)}") from None
    try:
        signature.bind(*arguments, **keywords)
    except TypeError as error:
        raise SignatureError(
            f"{name}: {error}. Give its parameters by name; it has "
            f"{', '.join(key + '=' for key in known) or 'none'}."
        ) from None
