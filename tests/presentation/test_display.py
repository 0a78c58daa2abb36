import dataclasses

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import skbp
from skbp import OutlierDisplay

KINDS = ["index", "qq", "hist"]


def points(ax, label):
    drawn = [c.get_offsets() for c in ax.collections if c.get_label() == label]
    return np.concatenate([np.empty((0, 2)), *drawn])


def test_result_prints_a_verdict(published):
    x = pd.Series(published("newcomb"), name="<b>time</b>").rename(lambda i: f"<{i}>")
    result = skbp.bp_test(x)
    assert "'<b>time</b>': 2 outliers among 66 values" in repr(result)
    assert repr(result).splitlines()[4].split()[:2] == ["<1>", "-44"]
    html = result._repr_html_()
    assert "&lt;b&gt;time" in html
    assert "<td>&lt;1&gt;</td><td>-44</td>" in html
    assert "<b>" not in html
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pvalue = 1


def test_verdict_stays_short_and_precise(calm):
    assert "no outliers" in repr(skbp.bp_test(calm(50)))
    text = repr(skbp.davies_gather_test(1e9 + np.r_[calm(1000), 10 + np.arange(30)]))
    assert "and 20 more" in text
    assert "1000000039" in text
    assert len(text.splitlines()) < 17


@pytest.mark.parametrize("kind", KINDS)
def test_alone_and_grouped_outliers_differ(kind, published):
    x = published("rosner1983")
    ax = OutlierDisplay.from_result(skbp.bp_test(x), x, kind=kind).ax_
    assert points(ax, "outlier by itself")[:, int(kind != "hist")].tolist() == [6.01]
    assert len(points(ax, "outlier in a group")) == 5
    assert sum(line.get_label() == "bound" for line in ax.lines) == 2


@pytest.mark.parametrize("kind", KINDS)
def test_a_far_value_and_many_points_stay_legible(kind, calm):
    x = np.append(calm(200_000), 1e4)
    ax = OutlierDisplay.from_result(skbp.bp_test(x), x, kind=kind).ax_
    assert np.ptp(ax.get_xlim() if kind == "hist" else ax.get_ylim()) < 20
    assert [text.get_text() for text in ax.texts] == ["1e+04"]
    assert len(points(ax, "kept")) < 15_000


@pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_awkward_columns_and_names_are_drawn(kind, alternative, calm):
    columns = {r"$\nope$": calm(60), "one": 1.0, "two": [0, 1] * 30, "none": np.nan}
    columns |= {"log": np.r_[0, np.exp(calm(59))], "t": calm(60).round(), "_c": 2.0}
    X, family = (
        pd.DataFrame(columns),
        {"log": "lognormal", "t": stats.t(5), "_c": "weibull"},
    )
    detector = skbp.BPOutlierDetector(family, alternative=alternative).fit(X)
    display = OutlierDisplay.from_estimator(detector, X, kind=kind)
    display.figure_.canvas.draw()
    assert [ax.get_title().split("\n")[0] for ax in display.axes_] == list(columns)


def test_many_columns_and_chosen_ones(rng):
    X = rng.normal(size=(40, 300))
    X[0, 250] = 99
    detector = skbp.BPOutlierDetector().fit(X)
    display = OutlierDisplay.from_estimator(detector, X)
    assert len(display.axes_) == 12
    assert display.ax_.get_title().startswith("column 250")
    figure, axes = plt.subplots(1, 2)
    assert (
        OutlierDisplay.from_estimator(detector, X, features=[3, -1], ax=axes).figure_
        is figure
    )
    for options in ({"features": ["z"]}, {"ax": axes}, {"kind": "box"}):
        with pytest.raises(ValueError, match=next(iter(options))):
            OutlierDisplay.from_estimator(detector, X, **options)
    with pytest.raises(ValueError, match="does not match"):
        OutlierDisplay.from_result(skbp.bp_test(X[:, 250]), X[::-1, 250])
