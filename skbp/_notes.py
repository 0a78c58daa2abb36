"""What users are warned of. Code hands on notes; only this module words them."""

import inspect
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from enum import Enum
from typing import Any, NamedTuple

MOST_NAMED = 5  # a warning stays a few lines long, however wide the table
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


# How a verdict names family="any".
NO_FAMILY = "no distribution assumed"

# Why a value is flagged, where there are limits.
IMPOSSIBLE = "outside the limits"
FAR = "far from the rest"

# scikit-learn knows the refusal of negative values by these words.
NEGATIVE = "Negative values in data. "

NO_LABELS_OF_HISTORY = (
    "A SeriesMonitor judges only the rows after its history. Use it by itself, as "
    "fit(history).predict(new), or use skbp.series_test for the history."
)

TEXT_REMEDY = (
    "Convert them with pandas.to_numeric(..., errors='coerce'), or read the file with "
    "`na_values`, `thousands` or `decimal`."
)
BOUND_REMEDY = (
    "A value with < or > is censored, and to drop it would bias the test. Keep its "
    "number, and mark its row with `left_censored` for <, or `right_censored` for >, "
    "in skbp.bp_test or skbp.BPOutlierDetector."
)


class Kind(Enum):
    """The kinds of warning, each with its wording.

    ``{subject}`` stands for the columns or groups that it is about, ``{detail}`` for a
    note's own facts, ``{details}`` for those of each, and ``{any}`` for the way to test
    without a family.
    """

    # Columns that are not tested.
    TOO_FEW = (
        "too few usable values, so not tested. Nothing there is ever flagged, except "
        "by `limits`."
    )
    CONSTANT = (
        "constant, so not tested. Any other value would be an outlier, but for the "
        "next step of a given `resolution`. Say how large a change matters with "
        "`tolerance`."
    )
    CONSTANT_HISTORY = (
        "constant, so any change will be flagged. Say how large a change matters with "
        "`tolerance`."
    )
    TWO_VALUES = (
        "only two distinct values, so not tested. The step in which they were recorded "
        "decides whether one is an outlier: pass it as `resolution`. The values are "
        "{details}."
    )
    TWO_POPULATIONS = (
        "two populations of equal size, so not tested: neither is the majority. Test "
        "each by itself, or replace the one that is an error code with NaN. They "
        "lie {details}."
    )
    FEW_EXACT = (
        "too few of the values are exact to fit the family, so not tested. Nothing "
        "there is ever flagged, except by `limits`. Pool them with similar data."
    )
    EXACT_APART = (
        "half or more of the exact values stand apart from the other rows, so not "
        "tested: errors can only be a minority of them. Check those values, their "
        "units, and their marks of censoring."
    )

    # Diagnostics of a column's verdict.
    COMMON_VALUE = (
        "one value holds far more rows than its neighbours, so a wider scale is used "
        "and alpha is only a rough guide. To test the other values by themselves, or "
        "if it is a code for 'missing', replace it with NaN."
    )
    GUESSED_STEP = (
        "nearly all the values are equal, so the recording step is a guess from the "
        "few others. If it is finer, more may be outliers: pass it as `resolution`."
    )
    COPIES_FLAGGED = (
        "many copies of a value are flagged. It may be a code for 'missing': if so, "
        "replace it with NaN. If it is a true level, such as a price, the flags are "
        "false."
    )
    ZERO_SCALE = (
        "so many ties that the plain scale estimate is zero. resolution='auto' is used "
        "instead of None."
    )
    NOT_POSITIVE = (
        "zero or negative values, which a log family cannot give. They are left out of "
        "the fit, and are outliers if the low side is tested. Replace them with NaN if "
        "they mean 'missing'. If zero means 'under one step', the BP test of a column "
        "takes that step as `resolution`."
    )
    UNSUPPORTED = (
        "values that the family cannot give: negative ones, or more than the exposure "
        "allows. They are left out of the fit, and are outliers if their side is "
        "tested. Replace them with NaN if they mean 'missing'."
    )
    HALF = (
        "the test reached its limit of half of the values, so its labels are doubtful. "
        "Check the family, and whether the values are two populations."
    )
    MAX_OUTLIERS = (
        "the test reached max_outliers, so there may be more outliers. Raise it, or "
        "use the BP test, which needs no limit."
    )
    MASKED = (
        "far values inflate this test's estimate of the scale, and so hide each other. "
        "Use the BP test, or replace them with NaN if they are a code for 'missing'."
    )
    ROSNERS_FORMULA = (
        "Rosner's formula raises more false alarms than alpha in samples this small. "
        "Use calibration='exact'."
    )
    # These are the warnings that users must act on, so the remedy comes first.
    MANY_FLAGS = (
        "Unless you know the family, use {any} to assume none. {subject}: many values "
        "are flagged. That is right if the family holds, which the others do not rule "
        "out. But a heavier tail or a second population looks the same."
    )
    MANY_COUNTS = (
        "Unless you know that all rows share one rate, use {detail}. {subject}: many "
        "counts are flagged. That is right if the family holds, but rates that vary "
        "from row to row look the same."
    )
    MISFIT = (
        "Pass a family that fits, or use {any} to assume none. {subject}: the shape of "
        "the values contradicts the family, so the flags may be false."
    )
    MISFIT_OF_ROWS = (  # where "any" is no remedy, as it takes no exposure or censoring
        "Pass a family that fits, or test kinds of row apart{per_group}. {subject}: "
        "the shape of the values, or the number of flags, contradicts the family, so "
        "the flags may be false. If measurements were rounded coarsely, pass that step "
        "as `resolution`."
    )
    NO_FAMILY = (
        "no family that this test takes fits, so the flags may be false. Use {any}."
    )
    GROSS_KEPT = (
        "values beyond a wide gap were left out of the fit, but are not significant "
        "among these. Check them, or say what is possible with `limits`."
    )
    NOT_CONVERGED = (
        "the fit of the family did not converge, so the labels are doubtful. Check the "
        "family, and replace any fill values with NaN."
    )
    CENSORED_AT_LIMITS = (
        "no family fits, so none is assumed. The tail test takes each censored value "
        "at its limit, and alpha is only a rough guide. Name a family if you know one."
    )
    STANDS_APART = (
        "a group stands apart from the other values, and is too large to be flagged. "
        "If it is wrong, replace it with NaN. If it is another kind of row, test the "
        "kinds apart{per_group}."
    )

    # Related columns.
    EMPTY_ASIDE = "all missing, so set aside."
    CONSTANT_ASIDE = "constant, so set aside."
    CONSTANT_IF_COMPLETE = "one value in the rows without gaps, so set aside."
    DUMMY_ASIDE = (
        "only two distinct values, so set aside: a rare level is no outlier. The "
        "levels can be tested apart{per_group}."
    )
    TWO_VALUES_ASIDE = "only two distinct values, so not tested, but used as context."
    DEPENDENT_ASIDE = "repeats or totals other variables, so set aside."
    NO_TARGET = "not tested. A regression needs a measured target."
    NO_MEASUREMENT = (
        "No variable has three distinct values, so the rows are not tested. Pass "
        "measured values."
    )
    ROWS_STAND_APART = (
        "A group of rows stands apart from the others, and is too large to be flagged. "
        "If they are another kind of row, test the kinds apart{per_group}."
    )
    FEW_COMPLETE = "{detail} Fill the gaps, or leave out the variables that have them."
    FEW_ROWS = (
        "alpha was measured only from {detail} rows, and may not hold on so few. "
        "Collect more, or use fewer variables."
    )
    UNMEASURED_SIZE = "alpha was measured on up to {detail}, and may not hold here."
    FULL_LEVERAGE = (
        "Some rows cannot be tested, because the fit must pass through them: each is "
        "the only one of its level, say. Their residuals are NaN. Merge rare levels to "
        "test them."
    )
    EXACT_FIT = (
        "more than half of the rows follow one linear relation exactly, so every row "
        "that breaks it is an outlier. If that is not meant, leave out one of these "
        "variables."
    )
    MODEL_MISFIT = (
        "Pass family='any' to assume none, or test kinds of row apart{per_group}. "
        "The shape of the {detail}, or the number of flags, contradicts the family. "
        "The flags may be false."
    )
    GROUP_TOO_SMALL = (
        "too few rows or values, so not tested. Nothing there is ever flagged, except "
        "by `limits`."
    )
    GROUP_REFUSED = (
        "not tested, so nothing there is ever flagged, except by `limits`. {detail}"
    )

    # Input.
    MOSTLY_IMPOSSIBLE = (
        "most values are outside the limits, and are flagged. Check that the limits "
        "are in the units of the data."
    )
    ONLY_LIMITS = (
        "Only the limits are checked, since too few rows lie within them. {detail}"
    )
    HUGE_INTEGERS = (
        "{detail} has integers so large that floats cannot tell them apart. Subtract a "
        "common offset first."
    )
    MISREAD = f"numbers that were read as text, so not tested. {TEXT_REMEDY}"
    MISREAD_BOUNDS = f"numbers that were read as text, so not tested. {BOUND_REMEDY}"
    CASE_VARIANTS = (
        "levels that differ only by case or blanks count as different ones. If they "
        "are the same, join them, as with .str.strip().str.lower()."
    )
    NEW_LEVELS = (
        "most levels were not seen at fit, so they do not help to predict. Check their "
        "spelling and type, or fit on data that hold them."
    )
    WHOLLY_MISSING = (
        "missing in every row, though nearly complete in the history, so not tested. "
        "Check the source of these rows."
    )
    MISSING_KEYS = (
        "The key is missing in {detail} row(s), which are never flagged, except by "
        "`limits`. Fill it in to test them as a group."
    )
    UNSEEN_KEYS = (
        "Keys unseen at fit are never flagged: {detail}. Only `limits` hold there. Fit "
        "on data that hold those groups."
    )
    IRREGULAR_STAMPS = (
        "The time stamps have no regular step, so the values are taken in their order, "
        "as if evenly spaced. Resample the series if that is not meant."
    )
    UNREAD_STAMPS = (
        "The values are taken in their order, as if evenly spaced, because the index "
        "{detail}."
    )
    ISOLATED_STAMPS = (
        "The values at {detail} are far in time from all the others, so not tested. "
        "Check those stamps."
    )
    LONG_RUN = (
        "values far from the rest of the series last longer than `max_run`, so they "
        "count as a change of level. If they are wrong, replace them with NaN, or "
        "raise `max_run`."
    )
    LONGEST_RUN = (
        "values far from the rest fill over a third of the series, which no `max_run` "
        "allows, so they count as a change of level. If they are wrong, replace them "
        "with NaN."
    )
    CALENDAR_PULSE = (
        "values are flagged on {detail}, which no period in steps can follow. If that "
        "is by rule, as a monthly bill is, replace those values with NaN, and test "
        "them as a series of their own."
    )
    Y_IS_NO_TARGET = (
        "y is ignored: the target is {detail}, a column of X. To test y, use "
        "skbp.regression_test(X, y), or add it to X and name it as `target`."
    )
    Y_IS_NO_LABELS = (
        "y is ignored, and the score is the fit of the family. To score against "
        "outlier labels, pass -1/1, or 0/1 or booleans with 1 as the outlier."
    )
    NOTHING_TO_SCORE = (
        "Nothing in X has three distinct values, so the score is 0 for every family. "
        "Use larger folds."
    )
    CLASS_KEPT = (
        "Every row of class {detail} is an outlier. Those rows are kept, or the "
        "classifier would never see the class."
    )


# What a test of residuals notes when they do not follow the family.
MISFIT_KINDS = (Kind.MISFIT, Kind.MANY_FLAGS, Kind.HALF)

# Why a column was not tested, as a verdict and a summary word it. Pickles hold the
# names of these kinds.
REASONS = {
    Kind.TOO_FEW: "too few values",
    Kind.FEW_EXACT: "too few exact values",
    Kind.EXACT_APART: "most exact values stand apart",
    Kind.CONSTANT: "constant",
    Kind.TWO_VALUES: "only two distinct values",
    Kind.TWO_VALUES_ASIDE: "only two distinct values",
    Kind.TWO_POPULATIONS: "two populations of equal size",
    Kind.GROUP_TOO_SMALL: "too few rows or values",
}


class Note(NamedTuple):
    kind: Kind
    column: int | None = None  # its place among the tested ones
    detail: str = ""
    group: int | None = None


def warn(kind: Kind, detail: Any = "") -> None:
    """Give a warning that is about no column or group."""
    warn_of([Note(kind, detail=str(detail))])


def warn_of(
    notes: Iterable[Note],
    labels: Sequence[Any] = (),
    keys: Sequence[Any] = (),
    noun: str = "Column",
    takes_any: bool = True,
    takes_groups: bool = True,
) -> None:
    """Give one warning of each kind. Columns have `labels`, and groups have `keys`."""
    by_kind = defaultdict(list)
    for note in notes:
        by_kind[note.kind].append(note)
    per_group = " with skbp.PerGroup" if takes_groups else ""
    if keys:
        per_group = ", by a further key"
    for kind, alike in by_kind.items():
        text = kind.value
        subject = _subject(alike, labels, keys, noun, "{detail" not in text)
        if subject and "{subject}" not in text:
            text = "{subject}: " + text
        message = text.format(
            subject=subject,
            detail=alike[0].detail,
            details="; ".join(note.detail for note in alike[:MOST_NAMED]),
            any="family='any'" if takes_any else "the BP test with family='any'",
            per_group=per_group,
        )
        warnings.warn(message, OutlierWarning, stacklevel=_users_level())


def _subject(
    notes: list[Note],
    labels: Sequence[Any],
    keys: Sequence[Any],
    noun: str,
    with_details: bool,
) -> str:
    """Name the first few columns or groups, and count the others."""
    names = []
    for _, column, detail, group in notes[:MOST_NAMED]:
        parts = [] if group is None else [quote(keys[group])]
        if column is not None:
            parts.append("x" if labels[column] is None else quote(labels[column]))
        if name := " of ".join(parts):
            names.append(f"{name} ({detail})" if detail and with_details else name)
    if not names or (not keys and list(labels) == [None]):
        return "".join(names)
    noun = noun if notes[0].group is None else "Group"
    more = f" and {len(notes) - len(names)} more" if len(notes) > len(names) else ""
    return f"{noun}{'s' * (len(notes) > 1)} {', '.join(names)}{more}"


def _users_level() -> int:
    """How far up the stack the first line lies that is the user's."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    return level


def quote(label: Any) -> str:
    return repr(str(label)) if isinstance(label, str) else str(label)


def list_some(names: Sequence[str], most: int = 20, between: str = ", ") -> str:
    """List the first names, and count the others."""
    listed = between.join(names[:most])
    return f"{listed} and {len(names) - most} more" if len(names) > most else listed


def name_column(label: Any, unnamed: str = "x") -> str:
    return unnamed if label is None else f"Column {quote(label)}"


def count_outliers(count: int) -> str:
    return "1 outlier" if count == 1 else f"{count or 'no'} outliers"
