"""A scenario with some of its numbers left open under names, as a fit takes it."""

from collections.abc import Collection, Mapping
from typing import Any

from sojourn.model import scenario_file
from sojourn.model.checking import chance_of
from sojourn.model.fields import FIELDS
from sojourn.model.names import Form, Unread
from sojourn.model.scenario import Scenario, scenario_of
from sojourn.support import text
from sojourn.support.errors import InputError, brief, suggest


class OpenScenario:
    """`base` has a value for everything. `typed` has the fields that hold names, as typed.

    Attributes:
        names: Those of the `offered` names that it uses.
    """

    def __init__(self, base: Scenario, typed: Mapping[str, Any], offered: Collection[str]) -> None:
        self.base, self.typed = base, dict(typed)
        self._open = {field: _opened(field, one) for field, one in typed.items()}
        used: set[str] = set()
        for field, one in self._open.items():
            one.at(field, dict.fromkeys(offered, 1), used)
        self.names = [name for name in offered if name in used]

    def at(self, values: Mapping[str, float]) -> Scenario:
        changes = {field: one.at(field, values, set()) for field, one in self._open.items()}
        if "index_cases" in changes:  # an estimate need not be whole
            size = len(self.base.network.labels) or self.base.size
            changes["initial"] = chance_of(changes.pop("index_cases"), size, ())
        return self.base.replace(**changes)

    def stored(self) -> dict[str, Any] | None:
        """As plain data, or None if no text stands for some part, such as a graph in memory."""
        fields = scenario_file.comparable(self.base._written())
        if not scenario_file.is_plain(fields):
            return None
        return {"fields": fields, "open": self.typed, "names": self.names}

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> "OpenScenario":
        return cls(scenario_of(stored["fields"]), stored["open"], stored["names"])


def by_paths(scenario: Scenario, names: Collection[str]) -> OpenScenario:
    """Each name is a field, as `R0` is, or a path into one, as `recovery.mean` is.

    Any other name is left for the caller to place.
    """
    written = scenario_file.comparable(scenario._written())
    forms, typed = dict[str, Any](), dict[str, Any]()
    for name in names:
        field, *path = name.split(".")
        if field not in FIELDS or (FIELDS[field].is_setting and not path):
            continue
        if FIELDS[field].names == "number" and not path:
            typed[field] = name
            continue
        if field not in forms:
            forms[field] = _parsed(name, field, written.get(field))
        place_name(name, forms[field], path)
    for field, form in forms.items():
        is_many = isinstance(form, dict)
        typed[field] = (
            {k: text.write(one) for k, one in form.items()} if is_many else text.write(form)
        )
    return OpenScenario(scenario, typed, names)


def _parsed(name: str, field: str, written: Any) -> Any:
    if FIELDS[field].names == "forms" and isinstance(written, dict):
        return {key: text.parse(one) for key, one in written.items()}
    if FIELDS[field].names != "form" or not isinstance(written, str):
        raise InputError(f"bounds has {name!r}, but the scenario's {field} has no such number.")
    return text.parse(written)


def place_name(name: str, form: Any, path: list[str]) -> None:
    """Put the name in place of the number at the end of the path."""
    holder, key = {"": form}, ""
    for step in path:
        part = holder[key]
        holder = part.keywords if isinstance(part, text.Call) else part
        if isinstance(part, text.Call) and step == "value" and len(part.arguments) == 1:
            holder, key = part.arguments, 0  # type: ignore[assignment]
            continue
        keys = {str(one): one for one in holder} if isinstance(holder, dict) else {}
        if step not in keys:
            raise InputError(
                f"bounds has {name!r}, but {brief(text.write(part))} has no {step!r}. "
                f"{suggest(step, keys)}"
            )
        key = keys[step]
    if not isinstance(holder[key], (int, float)):
        raise InputError(
            f"bounds has {name!r}, which is {brief(text.write(holder[key]))} and not a number. "
            "Go on to one, as in 'recovery.mean'."
        )
    holder[key] = name


def _opened(field: str, typed: Any) -> Form | Unread:
    if FIELDS[field].names == "forms":
        return Form({name: text.parse(form) for name, form in typed.items()}, None)
    if FIELDS[field].names == "form":
        return Form(text.parse(typed), None)
    is_bare = FIELDS[field].names == "number" and str(typed).isidentifier()
    return Form(typed, None) if is_bare else Unread(typed, FIELDS[field].read)
