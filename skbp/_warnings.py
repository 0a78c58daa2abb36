"""The one class of warning, and how a warning finds the user's line."""

import inspect
import warnings
from collections.abc import Sequence
from typing import Any

# A warning that points into these would be shown once, whatever the user's line.
_LIBRARIES = ("skbp", "sklearn", "joblib")


class OutlierWarning(UserWarning):
    """The class of every warning that skbp gives.

    Examples
    --------
    >>> import warnings, skbp
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", skbp.OutlierWarning)
    ...     skbp.bp_test([7] * 10).n_outliers
    0
    """


def warn(message: str) -> None:
    """Warn at the first line that is the user's."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, OutlierWarning, stacklevel=level)


def quote(label: Any) -> str:
    return repr(str(label)) if isinstance(label, str) else str(label)


def list_some(names: Sequence[str], most: int = 20, between: str = ", ") -> str:
    """List the first names, and count the others."""
    listed = between.join(names[:most])
    return f"{listed} and {len(names) - most} more" if len(names) > most else listed
