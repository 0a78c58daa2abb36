"""Every detector keeps its invariants on awkward tables, or refuses them clearly."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone

import skbp

DETECTORS = [
    *(
        skbp.BPOutlierDetector(family)
        for family in ("normal", "any", "auto", "lognormal")
    ),
    skbp.DaviesGatherDetector(),
    skbp.RosnerDetector(),
    *(
        skbp.RegressionDetector("d", family=each)
        for each in ("normal", "any", "lognormal")
    ),
    *(skbp.MahalanobisDetector(family) for family in ("normal", "any", "lognormal")),
    *(skbp.CellDetector(family) for family in ("any", "normal")),
]
# These simulate their distribution for each size, so they get no gaps and no groups.
SIMULATED = [skbp.BolshevDetector(), skbp.HawkinsDetector()]
CHANGES = [
    "codes",
    "fills",
    "zeros",
    "gaps",
    "copies",
    "constant",
    "dummy",
    "round",
    "total",
]
CAUSES = "need at least|are needed|zero or negative|hold no fill value"


def awkward_table(seed, n, changes):
    rng = np.random.default_rng(seed)
    X = 10 * np.exp(0.4 * rng.normal(size=(n, 1)) + 0.2 * rng.normal(size=(n, 4)))
    if "round" in changes:
        X = X.round()
    if "total" in changes:
        X[:, 2] = X[:, 0] + X[:, 1]
    if "constant" in changes:
        X[:, 1] = 3
    if "dummy" in changes:
        X[:, 0] = rng.random(n) < 0.2
    for change, value in (
        ("codes", -999),
        ("fills", 1e20),
        ("zeros", 0),
        ("gaps", np.nan),
    ):
        X[rng.random(X.shape) < rng.choice([0.02, 0.2]) * (change in changes)] = value
    if "copies" in changes:
        X = X[rng.integers(n // 2, size=n)]
    keys = rng.choice(3, n, p=[0.6, 0.35, 0.05])
    return pd.DataFrame(X, columns=list("abcd")).assign(g=keys), rng


@pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
@pytest.mark.parametrize("inner", DETECTORS + SIMULATED, ids=repr)
@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**32),
    n=st.sampled_from([12, 60, 150]),
    changes=st.sets(st.sampled_from(CHANGES), max_size=4),
    is_grouped=st.booleans(),
)
def test_invariants(inner, seed, n, changes, is_grouped):
    if inner in SIMULATED:
        n, changes, is_grouped = 60, changes - {"gaps"}, False
    X, rng = awkward_table(seed, n, changes)
    detector = skbp.PerGroup(inner, by="g") if is_grouped else clone(inner)
    X, before = (X if is_grouped else X.drop(columns="g")), X.copy()
    try:
        labels = detector.fit_predict(X)
    except ValueError as error:
        assert pytest.ExceptionInfo.from_exception(error).match(CAUSES)
        return
    assert X.equals(before[list(X)])
    mask, scores = detector.outlier_mask(X), detector.decision_function(X)
    assert np.isfinite(scores).all()
    assert ((scores < 0) == (labels < 0)).all()
    assert (mask.any(axis=1) == (labels < 0)).all()
    assert not mask[X.isna()].any()
    assert (
        mask.sum() == len(detector.report(X)) == detector.summary()["n_outliers"].sum()
    )
    assert not (detector.summary().query("n_outliers > 0")["pvalue"] > 0.05).any()
    copy = pickle.loads(pickle.dumps(detector))
    assert (np.r_[copy.predict(X[:1]), copy.predict(X[1:])] == labels).all()

    # Powers of two are exact, so that no value at a bound can change sides.
    moved = X.assign(a=X["a"] * 1024, d=X["d"] / 8)
    rows, columns = rng.permutation(n), rng.permutation(X.shape[1])
    assert (detector.fit_predict(moved.iloc[rows, columns]) == labels[rows]).all()
