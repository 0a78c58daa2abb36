"""A gate that cannot be blinded, and that survives a bad batch."""

import numpy as np
import pandas as pd
import pytest

import skbp
from skbp import (
    BPOutlierDetector,
    CellDetector,
    MahalanobisDetector,
    NoveltyDetector,
    OutlierWarning,
    RegressionDetector,
)

quiet = pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")


def related(rng, n):
    z = rng.normal(size=(n, 1)) + rng.normal(0, 0.5, (n, 3))
    return pd.DataFrame(z, columns=list("abc"))


def rare_level(rng, n):
    is_rare = np.arange(n) < 5
    X = related(rng, n)
    return X.assign(c=X["c"] + 5 * is_rare, kind=np.where(is_rare, "rare", "usual"))


AWKWARD = {
    "a rare level": (CellDetector(), rare_level),
    "a lone dummy": (
        RegressionDetector("c"),
        lambda rng, n: (
            related(rng, n)
            .assign(dummy=1.0 * (np.arange(n) == 0))
            .eval("c = c + 30 * dummy")
        ),
    ),
    **{
        f"{share:.0%} zeros, {type(detector).__name__}": (
            detector,
            lambda rng, n, share=share: related(rng, n).assign(
                d=rng.uniform(1, 100, n) * (rng.permutation(n) >= share * n)
            ),
        )
        for share in (0.8, 0.97)
        for detector in (CellDetector(), MahalanobisDetector("any"))
    },
    "a long tail": (
        CellDetector(),
        lambda rng, n: related(rng, n).assign(d=rng.standard_t(1.5, n)),
    ),
}


@quiet
@pytest.mark.parametrize("case", AWKWARD)
def test_what_the_detector_flags_in_a_new_row_the_gate_flags_too(case, rng):
    detector, draw = AWKWARD[case]
    gate = NoveltyDetector(detector, alpha=0.001).fit(draw(rng, 200))
    clean = draw(rng, 200)[10:40]
    new = pd.concat(
        clean.assign(**{column: clean[column] + shift})
        for column in clean.select_dtypes("number").columns.drop(
            "dummy", errors="ignore"
        )
        for shift in (-99999, -30, 7, 90, 1e6)
    )
    by_detector, pvalues = gate.detector_.predict(new) < 0, gate.score_samples(new)
    assert by_detector.mean() > 0.4
    assert (pvalues[by_detector] <= 0.001).all()


@quiet
@pytest.mark.parametrize("case", ["a rare level", "a lone dummy", "a long tail"])
@pytest.mark.usually(0.9)
def test_an_awkward_column_does_not_widen_the_bounds_of_the_others(case, rng):
    detector, draw = AWKWARD[case]
    history = draw(rng, 200)
    awkward, plain = (
        NoveltyDetector(detector, alpha=0.01).fit(X).summary()["upper"].iloc[0]
        for X in (history, history[5:][list("abc")])
    )
    assert awkward < 1.6 * plain


@pytest.mark.parametrize(
    "detector", [MahalanobisDetector(), RegressionDetector()], ids=repr
)
def test_copies_count_once_and_signs_do_not_matter(detector, rng):
    history, new = related(rng, 150), 1.5 * related(rng, 300)
    gate = NoveltyDetector(detector.set_params(alpha=1e-6))
    pvalues = gate.fit(history).score_samples(new)
    twice = gate.fit(pd.concat([history, history])).score_samples(new)
    assert np.median(np.abs(np.log(twice / pvalues))) < 0.05
    assert gate.fit(-history).score_samples(-new) == pytest.approx(pvalues)


@quiet
@pytest.mark.parametrize(
    "detector",
    [
        None,
        BPOutlierDetector(limits=(-9, 9)),
        CellDetector(),
        MahalanobisDetector(),
        RegressionDetector(),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")  # in pandas
def test_infinity_flags_its_row_and_no_other(detector, rng, make_frame):
    history, new = related(rng, 80), related(rng, 6)
    gate = NoveltyDetector(detector).fit(make_frame(history.to_dict("list")))
    before = gate.score_samples(make_frame(new.to_dict("list")))
    new.loc[0, "a"], new.loc[1, "c"] = np.inf, -np.inf
    new = make_frame(new.to_dict("list"))
    assert gate.score_samples(new) == pytest.approx([0, 0, *before[2:]])
    assert gate.report(new)["reason"][:2].tolist() == ["infinite"] * 2
    with pytest.raises(ValueError, match="infinity"):
        gate.fit(new)


def test_so_does_an_infinite_exposure(rng):
    detector = BPOutlierDetector("poisson", exposure=1, alpha=1e-6)
    gate = NoveltyDetector(detector).fit(
        np.c_[np.resize([8, 10, 12, 5, 15], 20), np.ones(20)]
    )
    assert gate.score_samples([[9, np.inf], [9, -np.inf], [10, 1]]).tolist() == [
        0,
        0,
        1,
    ]


def test_a_column_that_has_gone_missing_warns(rng):
    history = related(rng, 100).assign(c=lambda X: X["c"].where(X.index < 50))
    gate, new = NoveltyDetector().fit(history), related(rng, 30)
    with pytest.warns(OutlierWarning, match="Column 'a': missing in every row"):
        gate.predict(new.assign(a=np.nan, c=np.nan))
    gate.predict(new.assign(c=np.nan))
    gate.predict(new.assign(a=np.nan)[:3])


@quiet
@pytest.mark.parametrize(
    ("detector", "shares"),
    [
        (None, [1 / 3] * 3),
        (CellDetector(), [1 / 3] * 3),
        (RegressionDetector(), [0, 0, 1]),
    ],
    ids=repr,
)
def test_a_summary_counts_new_rows(detector, shares, rng):
    gate, new = (
        NoveltyDetector(detector, alpha=0.03).fit(related(rng, 200)),
        related(rng, 1000),
    )
    new.loc[:99, "c"], new.loc[100:119, "c"] = np.nan, 50
    summary = gate.summary(new)
    assert summary.index.tolist() == list("abc")
    assert summary["n_missing"].tolist() == [0, 0, 100]
    assert summary["n_tested"]["c"] == 900
    assert summary["n_flagged"].tolist() == gate.outlier_mask(new).sum(axis=0).tolist()
    assert summary["n_expected"].values == pytest.approx(
        0.03 * summary["n_tested"].values * shares
    )


@quiet
def test_a_summary_counts_by_group(rng):
    X = related(rng, 200).assign(key=np.resize(["x", "y"], 200))
    summary = NoveltyDetector(skbp.PerGroup(by="key")).fit(X).summary(X[:41])
    assert summary["n_tested"].tolist() == [21] * 3 + [20] * 3
    assert {"lower", "basis"} <= set(summary)
