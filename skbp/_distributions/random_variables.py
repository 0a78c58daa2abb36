"""SciPy's newer distributions, such as ``stats.Normal()`` or a ``stats.Mixture``.

They do not survive being copied. A copy of a `Normal` comes back as a `StandardNormal`
that still prints its parameters but ignores them, and many others cannot be pickled at
all. So a fit keeps only a table of quantiles, and a spoilt copy is built anew from the
text that it prints.
"""

import ast
import operator
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from .tabulated import QuantileTable

_FUNCTIONS = ("truncate", "order_statistic", "exp", "log", "abs")
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
# The user's own must not change a name, nor a distribution that is built from one.
_PRINT_OPTIONS: dict[str, Any] = {"floatmode": "maxprec", "suppress": False}
_PRINT_OPTIONS |= {"threshold": sys.maxsize, "sign": "-", "legacy": False}
_PRINT_OPTIONS |= {"infstr": "inf", "formatter": None}
_SPOILT = re.compile(r"StandardNormal\((?=\w)")


def _prepare_for_copies() -> None:
    """Let a transformed variable print in a process that only unpickles it.

    SciPy adds the parameters to such a class when it first makes an instance, and
    unpickling makes none. Loading a detector imports this module, so one is made here.
    """
    if hasattr(stats, "truncate"):  # It came with SciPy 1.15.
        variable = stats.Uniform(a=0, b=1) * 2 + 1
        stats.truncate(variable, lb=1, ub=2)
        stats.order_statistic(variable, r=1, n=2)


_prepare_for_copies()


def is_random_variable(spec: Any) -> bool:
    return hasattr(spec, "icdf") and hasattr(spec, "iccdf")


def is_discrete(variable: Any) -> bool:
    """SciPy has no public class for this, and a transformed `pmf` never returns."""
    return any(
        each.__name__ == "DiscreteDistribution" for each in type(variable).__mro__
    )


def name_of(variable: Any, digits: int = 8) -> str:
    """What the variable prints, as one line that `parse_variable` reads."""
    with np.printoptions(precision=digits, **_PRINT_OPTIONS):
        printed = " ".join(str(variable).split())
    name = re.sub(r"np\.float64\((.*?)\)", r"\1", printed)
    name = re.sub(r",? ([])])", r"\1", re.sub(r"([(\[]) ", r"\1", name))
    name = re.sub(r"weights=\[.*?\]", lambda m: ", ".join(m[0].split()), name)
    return _SPOILT.sub("Normal(", name)


def intact(variable: Any) -> Any:
    """The variable itself, or what it was before it was copied."""
    if not _SPOILT.search(str(variable)):
        return variable
    if (rebuilt := parse_variable(name_of(variable, digits=20))) is None:
        raise ValueError(
            f"family={name_of(variable)} is a copy, and SciPy loses the parameters of "
            "a Normal when it is copied. Write that as mu + sigma * stats.Normal()."
        )
    return rebuilt


def quantile(variable: Any, p: Any, is_upper: bool = False) -> Any:
    """The value with a lower or an upper tail of `p`.

    SciPy 1.15 to 1.17 raise a TypeError at a small `p` if only one of the two has a
    formula, also within a transformation. The tail itself is then solved by bisection.
    """
    with suppress(TypeError):
        return variable.iccdf(p) if is_upper else variable.icdf(p)
    u = np.zeros(np.shape(p))  # The value is 1e-150 * sinh(u), which spans all sizes.
    for halving in range(1, 64):
        x = 1e-150 * np.sinh(u)
        is_short = variable.ccdf(x) > p if is_upper else variable.cdf(x) < p
        u += np.where(is_short, 700, -700) / 2**halving
    return 1e-150 * np.sinh(u)


def quantile_table(variable: Any) -> QuantileTable:
    own = intact(variable)
    ppf, isf = (partial(quantile, own, is_upper=each) for each in (False, True))
    return QuantileTable.of(name_of(own), ppf, isf, own.support())


def picklable(option: Any) -> Any:
    """The option `family`, with a table in place of each of these distributions.

    Those that can be pickled name private classes, which the next SciPy may lack.
    """
    if isinstance(option, Mapping):
        if any(map(_is_instance, option.values())):
            return {key: picklable(each) for key, each in option.items()}
    elif isinstance(option, list | tuple):
        if any(map(_is_instance, option)):
            return list(map(picklable, option))
    elif isinstance(option, np.ndarray) or hasattr(option, "iloc"):
        if option.ndim == 1 and any(map(_is_instance, option)):
            entries = list(map(picklable, option))
            return (
                entries
                if isinstance(option, np.ndarray)
                else type(option)(entries, option.index)
            )
    elif _is_instance(option):
        # What `fit` would refuse is kept, so that the copy is refused too.
        with suppress(ValueError, TypeError):
            if not (is_discrete(option) or np.ndim(option.support()[0])):
                return quantile_table(option)
    return option


def _is_instance(spec: Any) -> bool:
    return is_random_variable(spec) and not isinstance(spec, type)


def parse_variable(name: str) -> Any:
    """The variable that prints as `name`, or None. No code in `name` is run."""
    with suppress(
        SyntaxError,
        ValueError,
        TypeError,
        LookupError,
        ArithmeticError,
        AttributeError,
        NotImplementedError,
    ):
        variable = _evaluate(ast.parse(name, mode="eval").body)
        return variable if is_random_variable(variable) else None
    return None


def _evaluate(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id="inf"):
            return np.inf
        case ast.List(elts=items):
            return list(map(_evaluate, items))
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -_evaluate(operand)
        case ast.BinOp(left=left, op=op, right=right):
            return _OPERATORS[type(op)](_evaluate(left), _evaluate(right))
        case ast.Call(func=ast.Name(id=name), args=args, keywords=keywords):
            named = {str(each.arg): _evaluate(each.value) for each in keywords}
            return _call(name, list(map(_evaluate, args)), named)
    raise ValueError("This is no part of a distribution.")


def _call(name: str, arguments: list[Any], keywords: dict[str, Any]) -> Any:
    if name == "Mixture":
        # Printed weights may be rounded, and must add up to 1 more closely.
        weights = np.array(keywords["weights"])
        return stats.Mixture(*arguments, weights=weights / weights.sum())
    found: Any = getattr(stats, "Normal" if name == "StandardNormal" else name, None)
    if name in _FUNCTIONS or is_random_variable(found):
        return found(*arguments, **keywords)
    # `make_distribution` prints a name of its own for each of the older distributions,
    # and gives each parameter as a keyword.
    for older in () if arguments else vars(stats).values():
        if isinstance(older, stats.rv_continuous):
            shapes = (older.shapes or "").replace(",", " ").split()
            if set(shapes) == keywords.keys():
                with suppress(NotImplementedError):
                    made = stats.make_distribution(older)(**keywords)
                    if str(made).startswith(f"{name}("):
                        return made
    raise LookupError(name)
