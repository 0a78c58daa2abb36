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
    X = pd.DataFrame(columns)
    family = {"log": "lognormal", "t": stats.t(5), "_c": "weibull"}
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


def test_the_index_plot_uses_the_datas_own_index(calm):
    x = pd.Series(np.append(calm(59), 7), pd.date_range("2020-01-01", periods=60))
    for series in (x, x.set_axis(np.arange(60) * 10 + 500), x.tz_localize("UTC")):
        (line,) = plt.subplots()[1].plot(series)
        ax = OutlierDisplay.from_result(skbp.bp_test(series), series, ax=line.axes).ax_
        assert (
            points(ax, "outlier by itself").tolist() == line.get_xydata()[-1:].tolist()
        )
    for kind in ("timestamp[us][pyarrow]", "date32[pyarrow]"):
        backed = x.set_axis(x.index.astype("timestamp[us][pyarrow]").astype(kind))
        ax = OutlierDisplay.from_result(skbp.bp_test(backed), backed).ax_
        assert points(ax, "outlier by itself").tolist() == [[18321, 7]]
    names = x.set_axis([f"${i}" for i in range(60)])
    ax = OutlierDisplay.from_result(skbp.bp_test(names), names).ax_
    assert ax.get_xticklabels()[-1].get_text() == "$59"


def test_log_axes_have_plain_numbers_and_the_legend_is_outside(calm):
    x, (figure, ax) = 5 * np.exp(calm(99) / 4), plt.subplots(layout="constrained")
    OutlierDisplay.from_result(skbp.bp_test(x, family="lognormal"), x, kind="qq", ax=ax)
    figure.canvas.draw()
    labels = [*ax.get_xticklabels(which="both"), *ax.get_yticklabels(which="both")]
    assert {"5", "10"} <= {label.get_text() for label in labels}
    assert not any("^" in label.get_text() for label in labels)
    assert not ax.get_legend().get_window_extent().overlaps(ax.get_window_extent())


@pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
def test_a_histogram_counts_its_outliers_and_holds_its_density(calm):
    x = np.exp(1.5 * calm(20_000))
    result = skbp.bp_test(x)
    ax = OutlierDisplay.from_result(result, x, kind="hist").ax_
    bars = ax.patches[1].get_data()
    assert (bars.values - bars.baseline).sum() == np.sum(
        result.is_outlier & (x < bars.edges[-1])
    )
    assert "values, to" in ax.texts[0].get_text()
    assert ax.lines[0].get_ydata().max() < ax.get_ylim()[1]


@pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
def test_masks_shared_axes_constant_columns_and_a_dark_style(calm):
    X = np.column_stack([np.ones((40, 20)), calm(40), 100 + np.append(calm(39), 30)])
    detector = skbp.BPOutlierDetector().fit(X)
    display = OutlierDisplay.from_estimator(detector, X)
    assert [ax.get_title()[:9] for ax in display.axes_] == ["column 21", "column 20"]
    assert (
        "not tested: constant"
        in OutlierDisplay.from_estimator(detector, X, features=0).ax_.get_title()
    )
    with plt.style.context("dark_background"):
        axes, mask = plt.subplots(1, 2, sharey=True)[1], np.arange(22) >= 20
        OutlierDisplay.from_estimator(detector, X, features=mask, kind="qq", ax=axes)
    assert [ax.get_title()[:9] for ax in axes] == ["column 20", "column 21"]
    assert axes[0].get_ylim()[0] < -2 < 102 < axes[0].get_ylim()[1]
    assert axes[0].lines[-1].get_color() == "white"


@pytest.mark.parametrize("kind", [*KINDS, "leverage"])
@pytest.mark.parametrize("family", ["normal", "any"])
def test_related_columns_and_groups_are_drawn(kind, family, calm):
    X = pd.DataFrame(
        {"x": calm(80), "y": calm(80) + np.roll(calm(80), 1) / 9, "key": 1}
    )
    X.loc[0, "y"] += 3
    pair, regression = X[["x", "y"]], skbp.RegressionDetector(family=family)
    displays = [
        OutlierDisplay.from_result(
            skbp.regression_test(X["x"], X["y"], family=family), kind=kind
        ),
        OutlierDisplay.from_estimator(regression.fit(pair), pair, kind=kind),
        OutlierDisplay.from_estimator(
            skbp.PerGroup(regression, by="key").fit(X), X, kind=kind
        ),
    ]
    joint = skbp.mahalanobis_test(pair, family=family)
    if kind == "leverage":
        with pytest.raises(ValueError, match="for a regression"):
            OutlierDisplay.from_result(joint, kind=kind)
    else:
        displays.append(OutlierDisplay.from_result(joint, pair, kind=kind))
    for display in displays:
        assert "1 outlier" in display.ax_.get_title()
        assert len(points(display.ax_, "outlier by itself")) == 1


@pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
@pytest.mark.parametrize("kind", ["index", "hist"])
def test_labels_of_far_values_do_not_print_over_each_other(kind, calm):
    x = np.r_[-99_999, -500, 1e4, 5e5, calm(200)]
    _, ax = plt.subplots(figsize=(2.5, 3))
    for each in x, 1.1 * x:
        skbp.OutlierDisplay.from_result(skbp.bp_test(each), each, kind=kind, ax=ax)
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 4


def test_a_gate_by_group_shows_its_bounds_and_its_largest_alert(calm):
    levels = np.resize([10, 100, 1000], 90)
    table = pd.DataFrame({"shop": levels, "sales": levels * (1 + calm(90) / 20)})
    gate = skbp.NoveltyDetector(skbp.PerGroup(by="shop")).fit(table)
    table.loc[2, "sales"] = 20_000
    ax = OutlierDisplay.from_estimator(gate, table).ax_
    assert ax.get_ylim()[1] > 20_000 and not ax.texts
    assert sum(each.get_label() == "bound" for each in ax.collections) == 2


def test_a_cell_that_breaks_a_sum_is_drawn_by_its_residual(rng):
    parts = rng.uniform(500, 1500, (300, 2))
    parts[3] = 1000
    X = np.column_stack([parts, parts.sum(axis=1)]).round(2)
    X[3, 2] += 10
    detector = skbp.CellDetector().fit(X)
    (column,) = detector.report(X).column
    axes = OutlierDisplay.from_estimator(detector, X).axes_
    labels = [ax.get_ylabel().startswith("standardized residual") for ax in axes]
    assert np.flatnonzero(labels).tolist() == [column]
