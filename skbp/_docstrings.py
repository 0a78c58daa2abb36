"""One source for the text that several public docstrings share."""

import re
from textwrap import indent
from typing import TypeVar

Documented = TypeVar("Documented")

_NAMES = """\
The shape of clean values, up to location and scale: "normal", "logistic",
"laplace", "cauchy", "gumbel", "gumbel_min"; through logs "lognormal",
"loglogistic", "weibull", "frechet"; or a SciPy distribution such as
``scipy.stats.t(5)``, of which only the shape counts."""
_SCORED = """\
Waiting times: "exponential", "gamma". Counts: "poisson", "negative_binomial",
"binomial", "beta_binomial". These six are skbp's own extension, and their
level is measured, not exact."""
_CENSORED = """\
True marks a value that is only a bound: the true one is at least as large
(right), or at most as large (left). It informs the fit, and is flagged only if
all that it could be is outlying. The family must be continuous, and not "any".\
"""
_EXPOSURE = """\
Each row's population or time at risk, for Poisson and negative binomial
counts; or its number of trials, which the two binomial families need."""
_AUTO = '"auto" chooses a named family from the data, and alpha assumes it.'
_STEP = """\
The step in which the values were recorded. "auto" reads it from the ties;
None gives the paper's plain estimates, which fail on rounded data."""


def _entry(head: str, *paragraphs: str) -> str:
    return "\n".join([head, *(indent(each, "    ") for each in paragraphs)])


SHARED = {
    "x": _entry(
        "x : array-like of shape (n,)",
        "Five or more numbers. Missing values are left out, and never flagged.",
    ),
    "named_family": _entry(
        'family : str or SciPy distribution, default="normal"', _NAMES
    ),
    "family": _entry(
        'family : str or SciPy distribution, default="normal"', _NAMES, _SCORED, _AUTO
    ),
    "family_or_any": _entry(
        'family : str or SciPy distribution, default="normal"',
        _NAMES,
        _SCORED,
        '"any" assumes none: it flags values that stand apart from their tail,',
        'and alpha is an approximate ceiling. "auto" chooses a named family from',
        'the data, or "any" where none fits; alpha then assumes that choice.',
    ),
    "normal_family": _entry(
        'family : {"normal", "lognormal", "auto"}, default="normal"',
        "The shape of clean values.",
        _AUTO,
    ),
    "test_options": (
        "{alpha}\n{alternative}\n{resolution}\n{column_limits}\n{column_tolerance}"
    ),
    "detector_options": (
        "{by_column}\n{alpha}\n{alternative}\n{resolution}\n{by_column}"
    ),
    "returns_result": "Returns\n-------\nOutlierTestResult",
    "by_its_cells": """\
A row is an outlier if any of its cells is. `fit` freezes the bounds and keeps no
data, so a row's label never depends on the rows it is predicted with.""",
    "by_column": indent(
        "Also a list with an entry for each tested column, or a dict by column name\n"
        "(by position for an array), where the rest get the default. A column of\n"
        "``summary()`` can be passed back as it is.",
        "    ",
    ),
    "alpha": _entry(
        "alpha : float, default=0.05", "The chance of flagging anything in clean data."
    ),
    "alternative": _entry(
        'alternative : {"two-sided", "greater", "less"}, default="two-sided"',
        "Where to look for outliers.",
    ),
    "resolution": _entry('resolution : "auto", float or None, default="auto"', _STEP),
    "companion_arrays": "\n".join(
        [
            _entry("exposure : array-like of shape (n,), default=None", _EXPOSURE),
            _entry(
                "right_censored, left_censored : array-like of bool, default=None",
                _CENSORED,
            ),
        ]
    ),
    "companion_columns": "\n".join(
        [
            _entry(
                "exposure : str, int or dict, default=None",
                _EXPOSURE,
                "It names a column of X, or maps tested columns to such names. That",
                "column is not tested, and a transformer leaves it unchanged.",
            ),
            _entry(
                "right_censored, left_censored : str, int or dict, default=None",
                "Columns of X, named as for `exposure`.",
                _CENSORED,
            ),
        ]
    ),
    "bp_options": """\
calibration : {"exact", "asymptotic"}, default="exact"
    "asymptotic" is the paper's critical value, which is not exact in finite n.
rule : {"stepwise", "likelihood"}, default="stepwise"
    Which values to flag once the test rejects; the p-value is the same.
    "stepwise" is the paper's rule. "likelihood" is skbp's own: it flags the
    values more likely outliers than not, and far fewer innocent neighbours.
    Neither this nor `calibration` has any effect under "any".""",
    "method": """\
method : {"robust", "mle"}, default="robust"
    Estimate by the median and Qn, or by maximum likelihood. Outliers inflate
    the latter, and so hide each other. "mle" takes named families only.""",
    "rosner_options": """\
max_outliers : int or float, default=0.4
    The most values to remove: a count, or a share of the values. Among three
    or four values there is one candidate.
calibration : {"asymptotic", "exact"}, default="asymptotic"
    Rosner's t formula, which raises too many alarms in small samples, or
    simulated critical values.""",
    "max_outliers": """\
max_outliers : int or float, default=5
    How many of the most extreme values to examine: a count, or a share.""",
    "columns": """\
columns : None, "numeric", list or callable, default=None
    The columns to test: all, the numeric ones, a list of names or positions, or
    a callable such as ``make_column_selector(...)``. The others may hold anything.
    Booleans are not numeric. A mask and a selector of polars will do too.""",
    "limits": """\
limits : (low, high) or dict of such pairs, default=None
    The values that are possible: one pair for all the tested columns, or a dict by
    column name or position. None leaves a side open, and a limit itself is allowed.
    A value outside them is an outlier with the p-value 0, whichever side is tested,
    and the statistical test sees it as missing.""",
    "column_limits": """\
limits : (low, high), default=None
    The values that are possible. None leaves a side open, and a limit itself is
    allowed. A value outside them is an outlier with the p-value 0, whichever side is
    tested, and the statistical test sees it as missing.""",
    "column_tolerance": """\
tolerance : float or str, default=None
    {tolerated}""",
    "tolerance": """\
tolerance : float, str or dict of those, default=None
    {tolerated}
    A dict gives one by column name or position.""",
    "tolerated": """\
The largest departure that does not matter: a number in the data's units, or a
share of the expected value such as "5%". A value within it is never flagged,
unless it is impossible. It changes no estimate. The p-value is then the least
alpha at which a value beyond it is flagged.""",
    "table_options_and_attributes": """\
{columns}
{limits}
{tolerance}
correction : {"bonferroni", None}, default="bonferroni"
    Whether alpha holds for all the tested columns together, or (None) for each.
n_jobs : int, default=None
    How many joblib workers share the columns. It changes no result.

Attributes
----------
families_ : list of str
    The family of each tested column.
location_, scale_ : ndarray of shape (n_columns,)
    The fit; on the log scale for the log families.
parameters_ : list of dict
    The fit in each family's usual terms, such as ``shape`` and ``scale``.
lower_, upper_ : ndarray of shape (n_columns,)
    The bounds, in the data's units. They are NaN where they vary with an exposure.
pvalues_ : ndarray of shape (n_columns,)
    Of "no outliers", not corrected for the number of columns.
n_outliers_, n_samples_ : ndarray of shape (n_columns,)
    How many training values were flagged, and how many were used.
resolution_ : ndarray of shape (n_columns,)
    The recording step that was allowed for; 0 if none.
{detector_attributes}""",
    "detector_attributes": """\
columns_ : list
    The names of the tested columns; for an array, their positions.
offset_ : float
    -1: `decision_function` is `score_samples` minus this.
n_features_in_, feature_names_in_
    Of all the columns, as everywhere in scikit-learn.""",
    "row_attributes": """\
pvalue_ : float
    Of "no outliers".
n_outliers_ : int
    How many training rows were flagged.
{detector_attributes}""",
    "error_family": """\
family : str, default="normal"
    That of the errors: a named family, or "any" to assume none. A log family
    models the logarithm of the target.""",
    "joint_family": """\
family : {"normal", "lognormal", "any"}, list or dict, default="normal"
    The columns, or their logarithms, are jointly normal. A list, or a dict by
    column name, mixes those two. "any" assumes no family: it flags distances that
    stand apart from the others, and alpha is an approximate ceiling.""",
    "contaminants": """\
n, n_outliers : int
    The size of the sample, and the contaminants among it.
family : str or SciPy distribution, default="normal"
    That of the clean values: a named family with location 0 and scale 1, or a
    distribution as it is given, such as ``scipy.stats.poisson(4)``. By name, the
    gamma has shape 2, counts have mean 10 (and shape 2), and successes come with
    probability 0.2 in 100 trials (a = 4, b = 16).
alpha : float, default=0.05
    The chance that a clean sample enters the outlier region.
alternative : {"two-sided", "greater", "less"}, default="two-sided"
    Where the region lies. Contaminants alternate between two sides, starting high.
contaminant : {"exponential", "truncated_normal"}, default="exponential"
    The shape of a contaminant's distance beyond the border. For the log families
    and waiting times it is on the log scale, and for counts in standard deviations.
distance : float, default=1.0
    The exponential's mean (the paper's theta), or the normal's mean before it is
    cut at the border (the paper's mu).
spread : float, default=0.1
    The normal's standard deviation.
exposure : array-like of shape (n,), default=None
    For counts: it multiplies each row's mean, or is its number of trials.""",
    "paper": """\
V. Bagdonavičius and L. Petkevičius, "Multiple Outlier Detection Tests for
Parametric Models", Mathematics 8 (2020) 2156.""",
    "bolshev": """\
L. N. Bol'shev and M. Ubaidullaeva, "Chauvenet's Test in the Classical Theory of
Errors", Theory of Probability and Its Applications (1975).""",
    "davies_gather": """\
L. Davies and U. Gather, "The Identification of Multiple Outliers", Journal of
the American Statistical Association (1993).""",
    "hawkins": 'D. M. Hawkins, "Identification of Outliers", Chapman and Hall (1980).',
    "rosner": """\
B. Rosner, "On the Detection of Many Outliers", Technometrics (1975).

B. Rosner, "Percentage Points for a Generalized ESD Many-Outlier Procedure",
Technometrics 25 (1983) 165-172.""",
    "qn": """\
P. J. Rousseeuw and C. Croux, "Alternatives to the Median Absolute Deviation",
Journal of the American Statistical Association (1993).""",
    "cerioli": """\
A. Cerioli, "Multivariate Outlier Detection With High-Breakdown Estimators",
Journal of the American Statistical Association (2010).""",
    "X": _entry(
        "X : array-like or data frame of shape (n_samples, n_features)",
        "Missing values are never flagged.",
    ),
    "no_y": _entry("y : ignored", "It is there for pipelines."),
    "labels": _entry(
        "labels : ndarray of shape (n_samples,)", "-1 for an outlier, 1 for an inlier."
    ),
    "self": _entry("self : object", "The fitted estimator."),
    "passed_on": """\
Parameters
----------
X : array-like of shape (n_samples, n_features)
    All the rows, outliers or not.
**params : dict
    For the estimator's method of this name.

Returns
-------
object
    What the estimator returns.""",
    "fit_arguments": """\
Parameters
----------
X : array-like of shape (n_samples, n_features)
    The training data.
y : array-like of shape (n_samples,), default=None
    The target.
**params : dict
    For the estimator. Those with an entry for each row lose the same rows.""",
}


def _fill(text: str) -> str:
    pattern = re.compile(r"^( *)\{(\w+)\}$", re.MULTILINE)
    return pattern.sub(lambda line: indent(_fill(SHARED[line[2]]), line[1]), text)


def document(documented: Documented) -> Documented:
    """Fill each line of the docstring that reads ``{name}`` with its shared text."""
    documented.__doc__ = _fill(documented.__doc__ or "")
    return documented
