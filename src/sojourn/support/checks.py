"""Checks on what users pass in. Each returns the clean value or raises `InputError`."""

import math
import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np

from sojourn.support.arrays import Floats
from sojourn.support.errors import InputError, brief

MAX_OUTPUT_POINTS = 10_000_000


def number(name: str, value: Any) -> float:
    if type(value) in (float, int) and -1e299 < value < 1e299:
        return float(value)
    if isinstance(value, (np.ndarray, np.generic)) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, (float, int, numbers.Real)):
        raise InputError(f"{name} must be a number, not {brief(value)}.")
    if not -1e300 < float(min(max(value, -1e300), 1e300)) < 1e300:
        raise InputError(f"{name} must be a finite number, not {brief(value)}.")
    return float(value)


def positive(name: str, value: object) -> float:
    if (clean := number(name, value)) <= 0:
        raise InputError(f"{name} must be above 0, not {value}.")
    return clean


def non_negative(name: str, value: object) -> float:
    if (clean := number(name, value)) < 0:
        raise InputError(f"{name} must be 0 or more, not {value}.")
    return clean


def probability(name: str, value: object) -> float:
    if not 0 <= (clean := number(name, value)) <= 1:
        hint = f" For {clean:g}%, write {clean / 100:g}." if 1 < clean <= 100 else ""
        raise InputError(f"{name} must be a probability between 0 and 1, not {value}.{hint}")
    return clean


def whole(name: str, value: object, *, least: int = 0) -> int:
    clean = number(name, value)
    if not clean.is_integer() or clean < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value}.")
    return int(value if isinstance(value, numbers.Integral) else clean)


def non_negatives(name: str, values: Any) -> Floats:
    """A new flat array of at least one finite number, none negative."""
    try:
        listed = isinstance(values, Iterator) or type(values).__name__ == "dict_values"
        array = np.array(list(values) if listed else values)
        array = array.astype(np.float64, copy=False) if array.dtype.kind in "iufO" else np.zeros(())
    except (TypeError, ValueError, OverflowError):
        array = np.zeros(())
    if array.ndim != 1:
        raise InputError(f"{name} must be a flat list of numbers, not {brief(values)}.")
    if not array.size:
        raise InputError(f"{name} is empty; give at least one number.")
    if not (array.min() >= 0 and array.max() < math.inf):
        at = int(np.argmin((array >= 0) & np.isfinite(array)))
        raise InputError(f"{name} must be finite and 0 or more, but item {at} is {array[at]:g}.")
    return array


def increasing(name: str, values: Any) -> Floats:
    is_plain = type(values) is np.ndarray and values.dtype == np.float64 and values.ndim == 1
    ends_are_good = is_plain and values.size and values[0] >= 0 and values[-1] < math.inf
    if ends_are_good and np.count_nonzero(values[1:] > values[:-1]) == values.size - 1:
        return np.array(values)
    array = non_negatives(name, values)
    rises = array[1:] > array[:-1]
    if not rises.all():
        at = int(np.argmin(rises))
        raise InputError(
            f"{name} must be increasing, but {array[at + 1]:g} follows {array[at]:g}. "
            "Sort them and drop repeats."
        )
    return array


def output_times(values: object) -> Floats:
    if hasattr(values, "__len__") and getattr(values, "shape", None) != ():
        output_points("times", len(values))
    return increasing("times", values)


def output_points(name: str, count: int) -> int:
    if count > MAX_OUTPUT_POINTS:
        raise InputError(
            f"{name} asks for {count:,} output points; the limit is {MAX_OUTPUT_POINTS:,}."
        )
    return count


def shares(name: str, values: object) -> Floats:
    """Probabilities that sum to 1, from probabilities or from whole-number counts."""
    array = non_negatives(name, values)
    total = array.sum()
    are_counts = total > 0 and (array == np.round(array)).all()
    if not are_counts and abs(total - 1) > 1e-6:
        raise InputError(
            f"{name} must sum to 1, but they sum to {total:.8g}. "
            "Divide them by their sum, or give whole-number counts."
        )
    return array / total


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a whole number, 0 or more, or a NumPy Generator, not {brief(rng)}."
        ) from None
