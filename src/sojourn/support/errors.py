"""What sojourn raises and warns, and the wording that messages share."""

import difflib
import reprlib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the argument, the value and the fix."""

    __module__ = "sojourn"


class TooHard(InputError):
    """A method that takes the input found, only by trying, that it would cost too much."""


class AccuracyWarning(UserWarning):
    """The accuracy asked for was not reached. The message says what was."""

    __module__ = "sojourn"


class ModelWarning(UserWarning):
    """The model is measurably far from the process that it stands for. The message says how far."""

    __module__ = "sojourn"


class SignatureError(InputError, TypeError):
    """Arguments that a function does not take, which Python itself would call a TypeError."""


_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 80


def brief(value: object) -> str:
    """A value as a message shows it: its repr, cut short if long."""
    return _BRIEF.repr(value)


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or lists them if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(str(word).casefold()[:100], by_folded, n=1)
    if near:
        return f"Did you mean {by_folded[near[0]]!r}?"
    return f"Choose from: {', '.join(by_folded.values())}." if by_folded else "There are none."
