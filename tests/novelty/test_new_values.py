"""New rows, column by column. benchmarks/novelty.py measures the rates closely."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

import skbp
from skbp import BPOutlierDetector, NoveltyDetector, PerGroup
from skbp._calibration import predictive
from skbp._families.names import LOCATION_SCALE

pytestmark = pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
TRUE = {
    "normal": stats.norm(50, 4),
    "logistic": stats.logistic(50, 2),
    "laplace": stats.laplace(50, 2),
    "cauchy": stats.cauchy(50, 2),
    "gumbel": stats.gumbel_r(5, 4),
    "gumbel_min": stats.gumbel_l(50, 3),
    "lognormal": stats.lognorm(0.8, scale=30),
    "loglogistic": stats.fisk(3, scale=30),
    "weibull": stats.weibull_min(1.5, scale=30),
    "frechet": stats.invweibull(3, scale=30),
}


def bounds(histories, detector, alpha):
    """The bounds after each history, which is one group of a single fit."""
    keys = np.arange(len(histories)).repeat(histories.shape[1])
    gate = NoveltyDetector(PerGroup(detector, by=0), alpha=alpha)
    gate.fit(np.c_[keys, histories.ravel()])
    return gate.lower_[:, 0], gate.upper_[:, 0]


def rate(true, histories, detector, alpha):
    """The true share of new values that are flagged, over alpha; and its error."""
    lower, upper = bounds(histories, detector, alpha)
    with np.errstate(over="ignore"):
        each = (true.cdf(lower) + true.sf(upper)) / alpha
    return each.mean(), stats.sem(each)


@pytest.mark.parametrize("family", TRUE)
@pytest.mark.parametrize(("n", "alpha"), [(8, 0.05), (37, 0.01), (600, 0.001)])
def test_a_named_family_is_exact(family, n, alpha, rng):
    histories = TRUE[family].rvs((max(40_000 // n, 200), n), random_state=rng)
    ratio, error = rate(TRUE[family], histories, BPOutlierDetector(family), alpha)
    assert ratio == pytest.approx(1, abs=0.02 + 4 * error)
    assert error < 0.07


def test_control_the_wrong_family_is_not(rng):
    histories = TRUE["laplace"].rvs((300, 100), random_state=rng)
    assert rate(TRUE["laplace"], histories, BPOutlierDetector(), 0.001)[0] > 5


@pytest.mark.parametrize(
    ("detector", "true", "n"),
    [
        (skbp.RosnerDetector(), stats.norm, 3),
        (skbp.DaviesGatherDetector(method="mle"), stats.norm, 10),
        (BPOutlierDetector("gumbel", alternative="less"), stats.gumbel_r, 20),
        (BPOutlierDetector("weibull", alternative="greater"), TRUE["weibull"], 20),
        (
            BPOutlierDetector(stats.gamma(3), calibration="asymptotic"),
            stats.gamma(3),
            20,
        ),
        (BPOutlierDetector(stats.t(4), calibration="asymptotic"), stats.t(4), 300),
    ],
    ids=range(6),
)
def test_so_is_every_detector_side_and_distribution(detector, true, n, rng):
    histories = true.rvs(size=(max(30_000 // n, 300), n), random_state=rng)
    ratio, error = rate(true, histories, detector, 0.05)
    assert ratio == pytest.approx(1, abs=0.03 + 4 * error)


@pytest.mark.parametrize("family", ["normal", "cauchy", "gumbel", "gumbel_min"])
@pytest.mark.parametrize("n", [5, 12, 81])
def test_shipped_quantiles_against_a_count_of_new_values(family, n, rng):
    baseline, size = LOCATION_SCALE[family].baseline, 1_000_000 // max(n, 30)
    x = baseline.distribution.rvs(size=(size, n + 1), random_state=rng)
    location, scale = baseline.fit_robust(np.sort(x[:, 1:]))
    quantiles = predictive.predictive_quantiles(baseline, n, "upper")
    for level in 0.3, 0.02:
        cut = np.interp(-special.logit(level), predictive.LOG_ODDS, quantiles)
        share = np.mean(np.arcsinh((x[:, 0] - location) / scale) > cut)
        assert share == pytest.approx(level, abs=4 * np.sqrt(level / size))


@pytest.mark.parametrize("family", ["normal", "lognormal", "weibull"])
@pytest.mark.parametrize("n", [15, 200])
def test_rounded_data_stay_under_alpha(family, n, rng):
    true = TRUE[family]
    histories = true.rvs((30_000 // n, n), random_state=rng).round()
    lower, upper = bounds(histories, BPOutlierDetector(family), 0.01)
    each = true.cdf(np.ceil(lower) - 0.5) + true.sf(np.floor(upper) + 0.5)
    assert 0.003 < each.mean() < 0.01 + 3 * stats.sem(each)


@pytest.mark.parametrize("n", [20, 200, 5000])
@pytest.mark.parametrize("digits", [0, 12])
def test_within_the_range_the_pvalue_is_the_conformal_one(n, digits, rng):
    x = (10 * rng.random(n)).round(digits)
    new = rng.choice(x, 300)
    at_least = np.minimum((x >= new[:, None]).sum(1), (x <= new[:, None]).sum(1))
    conformal = np.minimum(2 * (1 + at_least) / (n + 1), 1)
    found = NoveltyDetector().fit(x[:, None]).score_samples(new[:, None])
    # Of a long history only some ranks are kept, and the others are rounded up.
    assert (found >= conformal - 1e-12).all()
    assert (found <= conformal * (1.05 if n > 256 else 1) + 1e-12).all()


@pytest.mark.parametrize("family", ["any", "auto"])
@pytest.mark.parametrize("true", [stats.norm(), stats.expon(), stats.lognorm(0.7)])
def test_without_a_family_the_rate_is_near_alpha(family, true, rng):
    histories = true.rvs((400, 100), random_state=rng)
    detector = BPOutlierDetector(family)
    assert 0.7 < rate(true, histories, detector, 0.05)[0] < 1.1
    assert 0.01 < rate(true, histories, detector, 0.001)[0] < 3


def test_a_short_history_can_flag_at_a_small_alpha(calm):
    x = calm(100)[:, None]
    far = [[x.max() + 1.5 * np.ptp(x)], [x.min() - 1.5 * np.ptp(x)]]
    assert (NoveltyDetector(alpha=0.001).fit(x).predict(far) == -1).all()


@pytest.mark.parametrize("family", ["normal", "any"])
@pytest.mark.parametrize("share", [0.02, 0.3])
def test_gross_errors_in_the_history_act_as_missing(family, share, rng):
    x, count = rng.normal(50, 4, (300, 1)), int(300 * share)
    dirty, gaps = x.copy(), x.copy()
    dirty[:count], gaps[:count] = 99_999, np.nan
    gate = NoveltyDetector(BPOutlierDetector(family, alpha=0.001), alpha=0.01)
    new = np.linspace(20, 80, 50)[:, None]
    expected = gate.fit(gaps).score_samples(new)
    assert gate.fit(dirty).score_samples(new) == pytest.approx(expected)


def test_alpha_is_shared_among_columns_and_not_among_groups(rng):
    X, new = rng.normal(size=(2, 400, 3))
    gate = NoveltyDetector(BPOutlierDetector())
    alone = [gate.fit(X[:, [j]]).score_samples(new[:, [j]]) for j in range(3)]
    together = gate.fit(X).score_samples(new)
    assert together == pytest.approx(np.minimum(3 * np.min(alone, axis=0), 1))
    history = np.vstack([np.c_[X, np.zeros(400)], np.c_[X + 9, np.ones(400)]])
    grouped = NoveltyDetector(PerGroup(by=3)).fit(history)
    assert grouped.score_samples(np.c_[new + 9, np.ones(400)]) == pytest.approx(
        together
    )


@pytest.mark.parametrize("family", ["normal", "any"])
def test_a_constant_flags_any_change_and_a_rare_level_is_no_outlier(family, calm):
    X = np.c_[calm(400), np.full(400, 7), np.arange(400) == 0]
    gate = NoveltyDetector(BPOutlierDetector(family)).fit(X)
    pvalues = gate.score_samples([[0, 7, 1], [0, 7.01, 0], [0, 7, 9]])
    assert (pvalues[0] > 0.9, pvalues[1], pvalues[2] < 1e-3) == (True, 0, True)
    assert gate.summary()["basis"][1] == "any change"
    assert gate.upper_[0] == gate.fit(X[:, :1]).upper_[0]  # They took no alpha.


def test_a_fit_does_not_grow_with_the_history(rng):
    small, large = (
        len(pickle.dumps(NoveltyDetector().fit(rng.normal(size=(n, 2)))))
        for n in (1000, 300_000)
    )
    assert large < 1.3 * small < 30_000


@pytest.mark.parametrize("unit", [1e-200, 2.54, 1e200])
@pytest.mark.parametrize("family", ["normal", "lognormal", "any"])
def test_units_change_no_pvalue(unit, family, rng):
    x, new = rng.lognormal(size=(60, 1)), np.geomspace(0.01, 100, 40)[:, None]
    gate = NoveltyDetector(BPOutlierDetector(family))
    expected = gate.fit(x).score_samples(new)
    assert gate.fit(unit * x).score_samples(unit * new) == pytest.approx(expected, 1e-6)
