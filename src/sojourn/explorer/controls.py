"""The widgets that describe the epidemic: one for each field that declares a `control`."""

import math
from collections.abc import Callable
from typing import Any

from bokeh.layouts import column
from bokeh.models import (
    Checkbox,
    CheckboxGroup,
    CustomJSTickFormatter,
    Div,
    Select,
    Slider,
    TextInput,
)

from sojourn.explorer import forms
from sojourn.explorer.setting import REQUIRED, Setting
from sojourn.model.fields import FIELDS
from sojourn.model.populations.layer import Layer
from sojourn.support import text
from sojourn.support.errors import InputError, brief

WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}
_MOST_SLIDERS = 4
_EXAMPLES = {"contact": "such as 2: 0.3, 6: 1", "vaccination": "such as 2: 0, 6: 0.7"}
# The mean that a family starts from, where there is none to keep, in infectious periods.
_FIRST_MEANS = {"isolation": 0.5, "waning": 10}
_BOLD = "label { font-weight: 600; }"
_GIVEN, _TYPED, _NONE = "as started", "as typed", "none"


class FormControl:
    """A text form, with a menu of families and a slider for each number in it."""

    def __init__(self, name: str, title: str, start: Setting, changed: Callable[[], None]) -> None:
        self.name, self.start, self.changed = name, start, changed
        self.templates = forms.POPULATIONS if name == "network" else forms.WAITING_TIMES
        self.first = start.values.get(name, "")
        self.menu = Select(name=f"{name} menu", title=title, **WIDE)
        self.menu.stylesheets = [_BOLD]
        self.box = TextInput(name=f"{name} text", value=self.first, **WIDE)
        self.box.stylesheets = ["input { font: 12px ui-monospace, monospace; color: #444; }"]
        self.sliders = [_slider(f"{name} slider {at}") for at in range(_MOST_SLIDERS)]
        self.is_writing = False
        self._follow_text()
        self.menu.on_change("value", self._picked)
        self.box.on_change("value", self._typed)
        for slider in self.sliders:
            slider.on_change("value", self._mover(slider))
        self.layout = column(self.menu, *self.sliders, self.box, margin=(0, 0, 10, 0), **WIDE)

    @property
    def value(self) -> str | None:
        return self.box.value.strip() or None

    def _picked(self, attr: str, old: str, new: str) -> None:
        if self.is_writing:
            return
        if new in self.templates:
            self.box.value = forms.filled(self.templates[new], self._mean())
        elif new in (_GIVEN, _NONE):
            self.box.value = self.first if new == _GIVEN else ""

    def _typed(self, attr: str, old: str, new: str) -> None:
        if not self.is_writing:
            self._follow_text()
        self.changed()

    def _mover(self, slider: Slider) -> Callable[[str, float, float], None]:
        def moved(attr: str, old: float, new: float) -> None:
            if not self.is_writing and slider.visible:
                self.is_writing = True
                self.box.value = forms.with_number(self.box.value, str(slider.title), new)
                self.is_writing = False

        return moved

    def _follow_text(self) -> None:
        self.is_writing = True
        form, choices = self.value or "", list(self.templates)
        if self.first and forms.family_of(self.first) not in choices:
            choices.insert(0, _GIVEN)
        if self.name not in REQUIRED:
            choices.insert(0, _NONE)
        if (picked := forms.family_of(form)) not in choices:
            picked = _NONE if not form else _GIVEN if form == self.first else _TYPED
        self.menu.update(options=list(dict.fromkeys([*choices, picked])), value=picked)
        self.box.visible = bool(form) or self.name in REQUIRED
        numbers = [one for one in forms.numbers_in(form).items() if abs(one[1]) < 1e100]
        for at, slider in enumerate(self.sliders):
            slider.visible = at < len(numbers)
            if slider.visible:
                name, value = numbers[at]
                slider.update(title=name, value=value, **forms.span_of(name, value)._asdict())
        self.is_writing = False

    def _mean(self) -> float:
        try:
            mean = self.start.built(self.name, self.value).mean()
        except (InputError, AttributeError):
            mean = 0
        if not 0 < mean < math.inf and self.name in _FIRST_MEANS:
            mean = _FIRST_MEANS[self.name] * self.start.disease.recovery.mean()
        return mean if 0 < mean < math.inf else 6 if self.name == "network" else 2


class PowerControl:
    """A slider over powers of ten, for a small fraction."""

    def __init__(self, name: str, title: str, start: Setting, changed: Callable[[], None]) -> None:
        self.first = start.values.get(name, 0.001)
        self.power = power = math.log10(max(self.first, 1e-300))
        self.layout = _slider(name, "Math.pow(10, tick)", 2)
        self.layout.update(title=title, value=power, step=0.1, end=0)
        self.layout.start = min(-6, math.floor(power))
        self.layout.on_change("value", lambda attr, old, new: changed())

    @property
    def value(self) -> float:
        power = self.layout.value
        return self.first if power == self.power else float(f"{10**power:.2g}")


class FractionControl:
    def __init__(self, name: str, title: str, start: Setting, changed: Callable[[], None]) -> None:
        first = start.values.get(name, 0)
        self.layout = _slider(name)
        self.layout.update(title=title, step=0.01, value=0 if _lists(first) else first)
        self.layout.on_change("value", lambda attr, old, new: changed())

    @property
    def value(self) -> float | None:
        return round(self.layout.value, 12) or None


class TargetControl:
    """A slider that counts only while its box is ticked."""

    def __init__(self, name: str, title: str, start: Setting, changed: Callable[[], None]) -> None:
        first = start.values.get(name, 2)
        self.tick = Checkbox(name=f"{name} tick", label=title, active=name in start.values)
        self.tick.stylesheets = [":host { font-weight: 600; }"]
        self.slider = _slider(f"{name} slider")
        self.slider.update(title=name, value=first, visible=self.tick.active, step=0.05)
        self.slider.update(start=min(0.5, first), end=max(6, forms.round_up(2 * first)))
        self.slider.on_change("value", lambda attr, old, new: changed())
        self.tick.on_change("active", lambda attr, old, new: self.slider.update(visible=new))
        self.tick.on_change("active", lambda attr, old, new: changed())
        self.layout = column(self.tick, self.slider, margin=(0, 0, 10, 0), **WIDE)

    @property
    def value(self) -> float | None:
        return round(self.slider.value, 12) if self.tick.active else None


class ScheduleControl:
    """A box of times and numbers for each layer or group, and one for all that have none."""

    def __init__(self, name: str, title: str, start: Setting, changed: Callable[[], None]) -> None:
        self.name, self.changed = name, changed
        given = start.values.get(name, ())
        self.first = {str(part): given[part] for part in given} if isinstance(given, dict) else {}
        self.shared = self._box(name, title, () if self.first else given, _EXAMPLES[name])
        self.shared.stylesheets = [_BOLD]
        self.boxes: dict[str, TextInput] = {}
        self.layout = column(self.shared, margin=(0, 0, 10, 0), **WIDE)

    def follow(self, parts: list[str]) -> None:
        if parts != list(self.boxes):
            self.boxes = {
                part: self.boxes.get(part)
                or self._box(f"{self.name} {part}", part, self.first.get(part, ()), "as for all")
                for part in parts
            }
            self.layout.children = [self.shared, *self.boxes.values()]

    @property
    def value(self) -> Any:
        shared = self._pairs(self.shared)
        own = {part: self._pairs(box) for part, box in self.boxes.items()}
        if not any(own.values()):
            return shared or None
        return {part: pairs or shared for part, pairs in own.items() if pairs or shared}

    def _box(self, name: str, title: str, pairs: Any, hint: str) -> TextInput:
        first = text.write(dict(pairs))[1:-1]
        box = TextInput(name=name, title=title, value=first, placeholder=hint, **WIDE)
        box.on_change("value", lambda attr, old, new: self.changed())
        return box

    def _pairs(self, box: TextInput) -> list[list[float]]:
        """Numbers only, since a word could be taken for a path."""
        try:
            pairs = [*map(list, text.parse(f"{{{box.value}}}").items())]
            if all(isinstance(one, int | float) for pair in pairs for one in pair):
                return pairs
        except InputError:
            pass
        what = "factor" if self.name == "contact" else "share"
        raise InputError(
            f"Write {box.name} as time: {what}, {_EXAMPLES[self.name]}, not {brief(box.value)}."
        )


class LayersControl:
    """A tick for each layer. Isolation that is added in the page leaves any home open."""

    def __init__(self, name: str, title: str, start: Setting, changed: Callable[[], None]) -> None:
        unclosed = () if {"isolation", "avoidance"} & start.values.keys() else ["home"]
        self.first = [str(one) for one in start.values.get(name, unclosed)]
        self.ticks = CheckboxGroup(name=name, inline=True)
        self.is_writing = False
        self.ticks.on_change(
            "active", lambda attr, old, new: None if self.is_writing else changed()
        )
        self.layout = column(Div(text=f"<b>{title}</b>"), self.ticks, visible=False, **WIDE)

    def follow(self, parts: list[str]) -> None:
        if parts != self.ticks.labels:
            ticked = (self.value or []) if self.ticks.labels else self.first
            self.is_writing = True
            active = [at for at, part in enumerate(parts) if part in ticked]
            self.ticks.update(labels=parts, active=active)
            self.is_writing = False

    @property
    def value(self) -> list[str] | None:
        return [self.ticks.labels[at] for at in sorted(self.ticks.active)] or None


_KINDS: dict[str, Any] = {
    "form": FormControl,
    "power of ten": PowerControl,
    "fraction": FractionControl,
    "target": TargetControl,
    "by layer": ScheduleControl,
    "by group": ScheduleControl,
    "layers": LayersControl,
}


class Controls:
    """`shown` and `folded` are the widgets of the first screen, and the rest."""

    def __init__(self, start: Setting, changed: Callable[[], None]) -> None:
        self.start = start
        self.declared = {name: field.control for name, field in FIELDS.items() if field.control}
        self.by_name = {
            name: _KINDS[control.kind](name, control.title, start, changed)
            for name, control in self.declared.items()
        }
        first = text.write(start.values["t_max"]) if "t_max" in start.values else ""
        self.t_max = TextInput(
            name="t_max", title="Last time", placeholder="automatic", value=first, **WIDE
        )
        self.t_max.on_change("value", lambda attr, old, new: changed())
        # Waiting times go last in the fold, as they are the tallest.
        folded = [name for name, control in self.declared.items() if control.is_folded]
        folded.sort(key=lambda name: self.declared[name].kind in ("form", "layers"))
        self.folded = [self.by_name[name].layout for name in folded]
        self.shown = [one.layout for name, one in self.by_name.items() if name not in folded]
        self.shown.append(self.t_max)

    def changes(self) -> dict[str, Any]:
        """The page's values. The command line's lists of people hold only for its own network."""
        self._follow(self.start.built("network", self.by_name["network"].value))
        changes = {name: one.value for name, one in self.by_name.items()}
        given = self.start.values
        is_same_network = changes["network"] == given["network"]
        hidden = {"initial": "infected" in given, "immune": _lists(given.get("immune"))}
        for name, is_listed in hidden.items():
            self.by_name[name].layout.visible = not (is_listed and is_same_network)
            if is_listed and is_same_network:
                del changes[name]
        is_closing = bool(changes["isolation"] or "avoidance" in given)
        stays_open = self.by_name["stays_open"]
        stays_open.layout.visible = is_closing and bool(stays_open.ticks.labels)
        if not is_closing:
            changes["stays_open"] = None
        changes["t_max"] = text.parse(self.t_max.value) if self.t_max.value.strip() else None
        return changes

    def _follow(self, network: Layer) -> None:
        layers = [part.name for part in network.parts if part.name]
        parts = {"by layer": layers, "layers": layers, "by group": [*map(str, network.names)]}
        for name, control in self.declared.items():
            if control.kind in parts:
                self.by_name[name].follow(parts[control.kind])


def _lists(value: object) -> bool:
    return isinstance(value, list | dict)


def _slider(name: str, shown: str = "tick", digits: int = 4) -> Slider:
    label = CustomJSTickFormatter(code=f"return String(Number(({shown}).toPrecision({digits})))")
    return Slider(name=name, start=0, end=1, value=0, format=label, margin=(3, 10, 5, 10), **WIDE)
