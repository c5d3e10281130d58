"""Text forms as menus and sliders. The text is the truth: a menu or a slider only rewrites it."""

import math
from typing import NamedTuple

from sojourn.support import text
from sojourn.support.errors import InputError, brief

# What picking a family writes. It keeps the mean, so that only the shape changes.
WAITING_TIMES = {
    "exponential": "exponential(mean={mean})",
    "gamma": "gamma(mean={mean}, sd={half})",
    "weibull": "weibull(mean={mean}, sd={half})",
    "lognormal": "lognormal(mean={mean}, sd={half})",
    "normal": "normal(mean={mean}, sd={quarter})",
    "uniform": "uniform(low={half}, high={half_more})",
    "fixed": "fixed(value={mean})",
}
POPULATIONS = {
    "poisson": "poisson(mean={mean})",
    "regular": "regular(k={whole})",
    "power_law": "power_law(exponent=2.5, k_min=3, k_max=60)",
    "negative_binomial": "negative_binomial(mean={mean}, dispersion=1)",
    "geometric": "geometric(mean={mean})",
    "well_mixed": "well_mixed()",
}
_SOLE_KEYWORDS = {"fixed": "value", "regular": "k"}


class Span(NamedTuple):
    start: float
    end: float
    step: float


def filled(template: str, mean: float) -> str:
    sizes = {"mean": mean, "half": mean / 2, "quarter": mean / 4, "half_more": 1.5 * mean}
    written = {name: f"{size:.4g}" for name, size in sizes.items()}
    return template.format(whole=max(1, round(mean)), **written)


def family_of(form: str) -> str:
    return _call(form).name


def numbers_in(form: str) -> dict[str, float]:
    """The parameters of a form that a slider can move."""
    keywords = _call(form).keywords
    return {name: value for name, value in keywords.items() if isinstance(value, (int, float))}


def with_number(form: str, name: str, value: float) -> str:
    call = _call(form)
    call.keywords[name] = float(f"{value:.6g}")
    return text.write(call)


def span_of(name: str, value: float) -> Span:
    """A slider's range around `value`, in round steps, whatever the unit of time."""
    if name in ("k", "k_min", "k_max"):
        return Span(1, max(20, round_up(3 * value)), 1)
    if name == "mu":
        return Span(math.floor(value) - 3, math.ceil(value) + 3, 0.05)
    end = round_up(3 * value) if value > 0 else 5
    step = 10 ** math.floor(math.log10(end / 99))
    return Span(0 if name in ("low", "delay") else min(step, value), end, step)


def round_up(value: float) -> float:
    """The next round number, for the end of a slider or of an axis."""
    unit = 10.0 ** math.floor(math.log10(value))
    leading = next(one for one in (1, 1.5, 2, 3, 4, 5, 6, 8, 10, 15) if one * unit >= value)
    return float(f"{leading * unit:.2g}")


def refuse_files(name: str, form: str) -> None:
    """Any word or string among a form's arguments could be a path, so the page may give none."""

    def check(value: object) -> None:
        if isinstance(value, str):
            raise InputError(
                f"{name}: {brief(value)} could be a file's name, and this page opens no files. "
                "Give numbers, or name the file when you start sojourn explore."
            )
        if isinstance(value, text.Call):
            _require_numbers(name, value)
            check([*value.arguments, *value.keywords.values()])
        elif isinstance(value, dict):
            # Keys name groups and layers. One that holds a form could be built as one.
            check([*(key for key in value if "(" in str(key)), *value.values()])
        elif isinstance(value, list):
            for item in value:
                check(item)

    parsed = text.parse(form)
    if not (isinstance(parsed, str) and parsed.isidentifier()):
        check(parsed)


def _require_numbers(name: str, call: text.Call) -> None:
    """A word where no file can stand is only a slip."""
    sole = dict(zip(_SOLE_KEYWORDS.get(call.name, "").split(), call.arguments, strict=False))
    for key, value in (sole | call.keywords).items():
        takes_text = text.names_files(call, key) or key in text.COLUMN_KEYWORDS
        if isinstance(value, str) and not takes_text and call.name not in text.READERS:
            raise InputError(f"{name}: {call.name}: {key} must be a number, not {brief(value)}.")


def _call(form: str) -> text.Call:
    """A path, or text that cannot be read, is a call of no family."""
    try:
        call = text.parse(form)
    except InputError:
        call = None
    if not isinstance(call, text.Call):
        return text.Call("", [], {})
    if call.name in _SOLE_KEYWORDS and len(call.arguments) == 1:
        call.keywords = {_SOLE_KEYWORDS[call.name]: call.arguments.pop(), **call.keywords}
    return call
