"""A scenario with some of its numbers left open under names, as a fit takes it."""

from collections.abc import Collection, Mapping
from typing import Any

from sojourn.model import scenario_file
from sojourn.model.checking import chance_of
from sojourn.model.fields import FIELDS
from sojourn.model.names import Form, Unread
from sojourn.model.paths import is_path, plain_schedule, require_paths
from sojourn.model.scenario import Scenario, model_of, scenario_of
from sojourn.support import text


class OpenScenario:
    """`base` has a value for everything. `typed` has any fields that hold names, as typed.

    Of the other names that `source` offers, it takes the paths, such as `recovery.mean`, and the
    fields that are one number, such as `R0`.

    Attributes:
        names: Those of the `offered` names that it uses.
    """

    def __init__(
        self, base: Scenario, typed: Mapping[str, object], offered: Collection[str], source: str
    ) -> None:
        self.base, self.typed = base, dict(typed)
        self._open = {field: _opened(field, one) for field, one in typed.items()}
        used = {name for field, one in self._open.items() for name in one.names(field, offered)}
        self._paths = [name for name in offered if name not in used and _is_own(name)]
        paths = list(filter(is_path, self._paths))
        require_paths(base._given_values(), model_of(base), paths, source)
        self.names = [name for name in offered if name in used or name in self._paths]

    def at(self, values: Mapping[str, float]) -> Scenario:
        changes = {field: one.at(field, values, set()) for field, one in self._open.items()}
        changes |= {path: values[path] for path in self._paths}
        if "index_cases" in changes:  # an estimate need not be whole
            size = model_of(self.base).people
            changes["initial"] = chance_of(changes.pop("index_cases"), size, ())
        return self.base.replace(**changes)

    def stored(self) -> dict[str, Any] | None:
        """As plain data, or None if no text stands for some part, such as a graph in memory."""
        fields = scenario_file.comparable(self.base._written())
        # A path counts changes as they were given, and the written form drops any that is idle.
        fields |= {
            field: changes
            for field in {path.partition(".")[0] for path in self._paths}
            if (changes := plain_schedule(field, getattr(self.base, field))) is not None
        }
        if not scenario_file.is_plain(fields):
            return None
        return {"fields": fields, "open": self.typed, "names": self.names}

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> "OpenScenario":
        return cls(scenario_of(stored["fields"]), stored["open"], stored["names"], "The saved fit")


def _is_own(name: str) -> bool:
    if (field := FIELDS.get(name.partition(".")[0])) is None:
        return False
    return is_path(name) or (field.names == "number" and not field.is_setting)


def _opened(field: str, typed: Any) -> Form | Unread:
    if FIELDS[field].names == "forms":
        return Form({name: text.parse(form) for name, form in typed.items()}, None)
    if FIELDS[field].names == "form":
        return Form(text.parse(typed), None)
    is_bare = FIELDS[field].names == "number" and str(typed).isidentifier()
    return Form(typed, None) if is_bare else Unread(typed, FIELDS[field].read)
