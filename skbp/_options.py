"""Checks of single options and of optional packages."""

from importlib import import_module
from numbers import Integral, Real
from typing import Any

import numpy as np


class UnsuitableError(ValueError):
    """The data are of another kind than the options call for. `cause` names it."""

    def __init__(self, message: str, cause: str = "") -> None:
        super().__init__(message)
        self.cause = cause


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def check_choice(name: str, value: Any, choices: tuple[str | None, ...]) -> None:
    if not (value is None or isinstance(value, str)) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}; got {value!r}.")


def check_alternative(alternative: Any) -> None:
    check_choice("alternative", alternative, ("two-sided", "greater", "less"))


def check_between(name: str, value: Any, low: float, high: float) -> float:
    """Return `value` as a float, if it lies strictly between `low` and `high`."""
    if not (is_number(value) and low < value < high):
        wanted = "a finite number"
        if low > -np.inf:
            wanted = f"a finite number above {low}"
        if high < np.inf:
            wanted = f"a number strictly between {low} and {high}"
        error = ValueError if is_number(value) else TypeError
        raise error(f"{name} must be {wanted}; got {value!r}.")
    return float(value)


def check_count(name: str, value: Any, least: int) -> int:
    is_whole = is_number(value) and isinstance(value, Integral)
    if not is_whole or value < least:
        error = ValueError if is_number(value) else TypeError
        raise error(f"{name} must be an integer, {least} or more; got {value!r}.")
    return int(value)


def check_resolution(value: Any) -> float | str | None:
    if value is None or (isinstance(value, str) and value == "auto"):
        return value
    if not (is_number(value) and 0 < value < np.inf):
        raise ValueError(
            "resolution must be 'auto', None, or the positive step in which the "
            f"values were recorded; got {value!r}."
        )
    return float(value)


def require(module: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        package = module.split(".")[0]
        raise ImportError(
            f"{purpose} needs {package}. Run `pip install {package}`, or install "
            "skbp with its `notebook` extra."
        ) from error
