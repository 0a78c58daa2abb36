"""Censored lifetimes, and readings under a detection limit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from sklearn.model_selection import GridSearchCV

import skbp
from skbp import BPOutlierDetector, OutlierDisplay, OutlierWarning, bp_test
from skbp._presentation.censored import plotting_positions

quiet = pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
TRUE = {
    "normal": stats.norm(1e6, 4),
    "logistic": stats.logistic(50, 2),
    "laplace": stats.laplace(50, 2),
    "cauchy": stats.cauchy(50, 2),
    "gumbel": stats.gumbel_r(5, 4),
    "gumbel_min": stats.gumbel_l(50, 3),
    "lognormal": stats.lognorm(0.8, scale=30),
    "loglogistic": stats.fisk(3, scale=30),
    "weibull": stats.weibull_min(1.5, scale=30),
    "frechet": stats.invweibull(3, scale=30),
    "exponential": stats.expon(scale=30),
    "gamma": stats.gamma(2, scale=30),
    "t(5)": stats.t(5, 3, 2),
    "expon()": stats.expon(3, 2),
}


def censored(truth, n, rng, right=0.4, left=0.0):
    """Each row has its own limits, which censor about these shares."""
    x = truth.rvs(n, random_state=rng)
    high = truth.isf(rng.uniform(0, 2 * right, n).clip(1e-9, 0.99 - 2 * left))
    low = truth.ppf(rng.uniform(0, 2 * left, n).clip(1e-9))
    return x.clip(low, high), {"right_censored": x > high, "left_censored": x < low}


@pytest.fixture
def parts(calm):
    """Row 0 is still running at fifty times the usual life; row 1 has just started."""
    hours = TRUE["weibull"].ppf(special.ndtr(calm(80)))
    X = pd.DataFrame({"hours": hours.clip(max=35), "running": hours > 35})
    X.loc[:2, "hours"], X.loc[:2, "running"] = [1200.0, 1e-9, 0.0], True
    return X


LIFE = BPOutlierDetector("weibull", right_censored="running", alpha=0.01)


@quiet
@pytest.mark.parametrize("family", TRUE)
def test_every_family_takes_both_sides(family, rng):
    x, marks = censored(TRUE[family], 3000, rng, right=0.25, left=0.1)
    x[0], marks["left_censored"][0] = 1e14, False
    result = bp_test(x, family=family, **marks, alpha=1e-4, calibration="asymptotic")
    assert result.is_outlier[0]
    assert result.n_outliers == result.is_outlier.sum() <= 4
    scale = np.ptp(TRUE[family].ppf([0.25, 0.75]))
    centre = (
        TRUE[family].mean()
        if family in ("exponential", "gamma")
        else TRUE[family].median()
    )
    assert result.expected[0] == pytest.approx(centre, abs=0.12 * scale)


@pytest.mark.parametrize(
    ("family", "to_ours"),
    [
        ("weibull", lambda c, _, s: (np.log(s), 1 / c)),
        ("lognormal", lambda c, _, s: (np.log(s), c)),
        ("gamma", lambda a, _, s: (a, s)),
    ],
)
def test_the_fit_is_scipys(family, to_ours, calm):
    x = TRUE[family].ppf(special.ndtr(calm(200)))
    low, high = np.quantile(x, [0.2, 0.6])
    left, right = x < low, x > high
    data = stats.CensoredData(
        x[~left & ~right], left=[low] * left.sum(), right=[high] * right.sum()
    )
    result = bp_test(
        x.clip(low, high), family=family, right_censored=right, left_censored=left
    )
    expected = to_ours(*TRUE[family].dist.fit(data, floc=0))
    assert tuple(result.parameters.values()) == pytest.approx(expected, rel=2e-3)


@quiet
@pytest.mark.parametrize(
    ("family", "right", "left"), [("weibull", 0.45, 0), ("lognormal", 0, 0.45)]
)
@pytest.mark.slow
def test_the_level_holds_and_does_not_without_the_marks(family, right, left, rng):
    samples = [censored(TRUE[family], 200, rng, right, left) for _ in range(150)]
    alarms = sum(
        bp_test(x, family=family, **marks).n_outliers > 0 for x, marks in samples
    )
    assert alarms <= stats.binom.isf(1e-4, 150, 0.05)
    if right:  # A short follow-up then passes for an early failure.
        follow_ups = rng.uniform(0, 1, (40, 200)) ** 2 * 200
        times = np.minimum(TRUE[family].rvs((40, 200), random_state=rng), follow_ups)
        assert np.mean([bp_test(x, family=family).n_outliers > 0 for x in times]) > 0.3


def test_a_bound_is_flagged_only_if_all_that_it_could_be_is_outlying(parts, rng):
    options = {"family": "weibull", "alpha": 0.01}
    result = bp_test(parts["hours"], right_censored=parts["running"], **options)
    assert result.is_outlier.nonzero()[0].tolist() == [0]
    assert "at least 1200" in repr(result)
    assert result.censored[[0, 1]].tolist() == ["right"] * 2
    order = rng.permutation(80)
    x, marks = parts.to_numpy(dtype=float)[order].T
    other = pickle.loads(
        pickle.dumps(bp_test(3600 * x, right_censored=marks, **options))
    )
    assert (other.is_outlier == result.is_outlier[order]).all()
    assert other.upper == pytest.approx(3600 * result.upper)


@quiet
@pytest.mark.parametrize("family", ["weibull", "gamma", "any", "auto"])
def test_with_no_value_marked_nothing_changes(family, rng):
    x = rng.weibull(1.5, 60).round(1) + 0.1
    marked = bp_test(x, family=family, right_censored=np.zeros(60))
    assert repr(marked) == repr(bp_test(x, family=family))


def test_detectors_reports_and_transformers(parts, make_frame):
    X = make_frame(parts.to_dict("list"))
    step = skbp.OutlierTransformer(LIFE).fit(X)
    treated = np.asarray(step.transform(X)["hours"], dtype=float)
    assert (treated != parts["hours"]).to_numpy().nonzero()[0].tolist() == [0]
    report = step.detector_.report(X, near=78)
    assert report["censored"].tolist() == [
        "right" * x for x in parts["running"][report["row"]]
    ]
    assert report.set_index("row")["zscore"].get(1, 0) == 0
    assert step.detector_.summary()["note"].tolist() == [
        f"{parts['running'].sum()} censored"
    ]


@pytest.mark.parametrize("history", ["censored", "complete"])
def test_new_rows(history, parts, calm):
    if history == "complete":
        parts = parts.assign(
            hours=TRUE["weibull"].ppf(special.ndtr(calm(80))), running=False
        )
    gate = skbp.NoveltyDetector(LIFE, alpha=0.001).fit(parts)
    new = pd.DataFrame(
        {"hours": [1e-6, 1e-6, 2000, 20], "running": [True, False, True, False]}
    )
    assert gate.predict(new).tolist() == [1, -1, -1, 1]
    assert gate.score_samples(new)[0] == 1
    assert gate.detector_.predict(new).tolist() == [1, -1, -1, 1]


def test_groups_and_limits(parts, calm):
    done = pd.DataFrame({"hours": np.exp(calm(30) / 2), "running": False, "key": "b"})
    X = pd.concat([parts.assign(key="a"), done], ignore_index=True)
    assert (skbp.PerGroup(LIFE, by="key").fit_predict(X) < 0).nonzero()[0] == [0]
    limited = BPOutlierDetector("weibull", right_censored=1, limits=(0.1, 1000)).fit(
        parts
    )
    assert limited.report(parts)[["row", "reason"]].values.tolist() == [
        [0, "outside the limits"]
    ]


@quiet
@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_auto_and_a_search_choose_by_the_censored_likelihood(family, rng):
    truth = stats.weibull_min(4) if family == "weibull" else TRUE[family]
    x, marks = censored(truth, 20_000, rng)
    assert bp_test(x, family="auto", **marks).family == family
    detector = BPOutlierDetector(right_censored=1)
    search = GridSearchCV(
        detector, {"family": ["lognormal", "weibull", "gumbel"]}, cv=2
    )
    assert (
        search.fit(np.c_[x, marks["right_censored"]]).best_params_["family"] == family
    )


def test_too_few_exact_values_are_not_tested(calm):
    x = np.exp(calm(100))
    with pytest.warns(OutlierWarning, match="too few of the values are exact"):
        result = bp_test(x.clip(4), family="lognormal", left_censored=x < 4)
    assert (result.untested, result.n_outliers) == ("too few exact values", 0)
    assert not bp_test(
        x[:9], family="lognormal", left_censored=np.arange(9) < 1
    ).untested


X = np.arange(1.0, 21)
MARKS = X > 15


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"right_censored": MARKS + 1}, "codes 1, 2.*True or 1 marks.*only a bound"),
        ({"right_censored": np.where(MARKS, "alive", "dead")}, "text.*event indicator"),
        ({"right_censored": np.where(MARKS, np.nan, 0)}, "missing in 5 row"),
        ({"right_censored": MARKS, "left_censored": X > 19}, "both.*position 19"),
        ({"left_censored": MARKS[1:]}, "lengths differ"),
        ({"left_censored": "column"}, "Only a detector"),
        ({"right_censored": MARKS, "family": "any"}, "'weibull'.*'auto'"),
        ({"right_censored": MARKS, "family": "poisson"}, "continuous family"),
    ],
)
def test_bad_marks_get_an_error_that_names_the_cause(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        bp_test(X, **options)


def test_plotting_positions_are_kaplan_and_meiers(rng):
    x, marks = censored(TRUE["weibull"], 300, rng)
    x, is_bound = np.sort(x), marks["right_censored"][x.argsort()]
    cdf = stats.ecdf(stats.CensoredData.right_censored(x, is_bound)).cdf
    middles = (cdf.evaluate(x) + cdf.evaluate(x - 1e-12)) / 2
    found = plotting_positions(x, is_bound * 1)
    assert found[~is_bound] == pytest.approx(
        middles[~is_bound].clip(0.5 / 300), abs=2e-3
    )


@pytest.mark.parametrize("kind", ["index", "qq", "hist"])
def test_plots_show_which_values_were_censored(kind, parts):
    result = bp_test(parts["hours"], family="weibull", right_censored=parts["running"])
    ax = OutlierDisplay.from_result(result, parts["hours"], kind=kind).ax_
    assert {"censored", "censored outlier"} <= set(ax.get_legend_handles_labels()[1])
    if kind == "qq":  # The exact values lie along the line.
        x, y = np.log(ax.collections[0].get_offsets().data.T)
        assert np.median(np.abs(x - y)) < 0.1
