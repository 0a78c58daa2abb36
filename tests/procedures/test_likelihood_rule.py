"""rule="likelihood". benchmarks/rules.py measures it closely."""

import numpy as np
import pytest
from scipy import stats

import skbp
from skbp.simulation import contaminated_sample, masking_swamping


@pytest.mark.parametrize(
    ("r", "theta", "most"), [(10, 1, 0.45), (10, 0.1, 0.65), (2, 1, 0.5)]
)
def test_fewer_mistakes_than_the_stepwise_rule(r, theta, most):
    totals = {}
    for rule in ("stepwise", "likelihood"):
        study = masking_swamping(
            skbp.bp_test,
            100,
            r,
            distance=theta,
            n_samples=2000,
            random_state=7,
            rule=rule,
        )
        totals[rule] = study.masking + study.swamping
    assert totals["likelihood"] < most < totals["stepwise"]


def test_gross_errors_neither_hide_a_cluster_nor_condemn_a_neighbour(fit_columns, rng):
    X = rng.normal(size=(100, 1000))
    detector = skbp.BPOutlierDetector(rule="likelihood")
    X[0], X[1] = 300, -2000
    assert fit_columns(detector, X).outlier_mask(X)[2:].any(axis=0).mean() <= 0.05
    X[2:6] = rng.normal(4.5, 0.1, (4, 1000))
    mask = fit_columns(detector, X).outlier_mask(X)
    assert ((~mask[:6]).sum() + mask[6:].sum()) / 1000 < 0.3


@pytest.mark.parametrize(
    "family", ["normal", "cauchy", "weibull", stats.t(5)], ids=range(4)
)
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_same_pvalue_and_no_fewer_flags_at_a_larger_alpha(
    family, alternative, fit_columns
):
    options = {"family": family, "alternative": alternative}
    X, _ = contaminated_sample(
        40, 6, distance=0.3, n_samples=150, random_state=3, **options
    )
    before = np.zeros(X.shape, dtype=bool)
    for alpha in (0.001, 0.02, 0.05, 0.3):
        stepwise, likelihood = (
            fit_columns(skbp.BPOutlierDetector(alpha=alpha, rule=rule, **options), X)
            for rule in ("stepwise", "likelihood")
        )
        np.testing.assert_array_equal(likelihood.pvalues_, stepwise.pvalues_)
        mask = likelihood.outlier_mask(X)
        np.testing.assert_array_equal(mask.any(axis=0), likelihood.pvalues_ <= alpha)
        assert (mask >= before).all()
        before = mask
    counts = [fit_columns(likelihood, X[:, [j]]).n_outliers_[0] for j in range(20)]
    assert counts == before.sum(axis=0)[:20].tolist()


def test_unknown_rule():
    with pytest.raises(ValueError, match="rule must be"):
        skbp.bp_test(range(9), rule="bayes")
