"""Values in which names stand for numbers, as in 'exponential(rate=b)'."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sojourn.support import text

_WORD = r"(?<![\w.])[^\W\d]\w*(?![\w.])"


class _Open:
    def at(self, option: str, values: Mapping[str, object], used: set[str]) -> Any:
        """The option's value with those names filled in. Each word that it uses joins `used`."""
        raise NotImplementedError

    def names(self, option: str, offered: Collection[str]) -> set[str]:
        """The words that it uses, which may include some that are not `offered`."""
        self.at(option, dict.fromkeys(offered, 1), used := set[str]())
        return used


@dataclass(frozen=True)
class Unread(_Open):
    """An option's value as typed, to be read once its names are numbers."""

    typed: Any
    read: Callable[[str, Any], Any]

    def at(self, option: str, values: Mapping[str, object], used: set[str]) -> Any:
        # A word before a colon may be a group. Anywhere, one before = or : [ is a layer or group.
        has_groups = option in ("immune", "susceptibility", "infectiousness")
        pattern = _WORD + (r"(?!['\"]?\s*:)" if has_groups else r"(?!['\"]?\s*(=|:\s*\[))")

        def number(word: re.Match[str]) -> str:
            used.add(word[0])
            return text.write(values[word[0]]) if word[0] in values else word[0]

        def filled(part: object) -> Any:
            if isinstance(part, (list, tuple)):
                return type(part)(map(filled, part))
            if isinstance(part, dict):
                return {key: filled(item) for key, item in part.items()}
            return re.sub(pattern, number, part) if isinstance(part, str) else part

        return self.read(option, filled(self.typed))


@dataclass(frozen=True)
class Form(_Open):
    """A text form. A scenario in `folder` has taken its bare words for files there."""

    call: Any
    folder: Path | None

    def at(self, option: str, values: Mapping[str, object], used: set[str]) -> Any:
        def filled(part: object, key: str = "") -> Any:
            if isinstance(part, text.Call):
                if part.name in text.READERS:
                    numbers = part.keywords.keys() & {"unit", "period"}
                    given = {key: filled(part.keywords[key], key) for key in numbers}
                    return text.Call(part.name, part.arguments, part.keywords | given)
                keywords = {
                    key: filled(item, "" if text.names_files(part, key) else key)
                    for key, item in part.keywords.items()
                }
                return text.Call(part.name, filled(part.arguments), keywords)
            if isinstance(part, list):
                # In a list, as in weights=[a, b], a word is never a column.
                inner = "item" if key in text.COLUMN_KEYWORDS else key
                return [filled(item, inner) for item in part] if key != "names" else part
            if isinstance(part, dict):
                return {degree: filled(item) for degree, item in part.items()}
            if not isinstance(part, str) or key in (*text.COLUMN_KEYWORDS, "after", "dates"):
                return part
            word = Path(part).name if Path(part).parent == self.folder else part
            if word in values or (key and key != "names" and word.isidentifier()):
                used.add(word)
            return values.get(word, part)

        form = filled(self.call)
        if isinstance(form, dict):  # forms by name
            return {name: text.write(one) for name, one in form.items()}
        return text.write(form) if isinstance(form, text.Call) else form
