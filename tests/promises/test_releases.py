"""Programs and pickles of a release keep working. See `record_release.py`."""

import copyreg
import json
import pickle
import runpy
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import stats
from sklearn.base import clone
from sklearn.utils import estimator_html_repr

import skbp

HERE = Path(__file__).parent
RECORDER = runpy.run_path(str(HERE / "record_release.py"))
RELEASES = {
    path.stem: json.loads(path.read_text(encoding="utf-8"))
    for path in sorted(HERE.glob("format_*.json"))
}
STORED = {
    f"{format_}, {name}": entry
    for format_, release in RELEASES.items()
    for name, entry in release.items()
}
ESTIMATORS = [name for name in STORED if "estimator: " in name]
RESULTS = [name for name in STORED if "result: " in name]


def table(name):
    release = RELEASES[name.split(",")[0]]
    if ": units" in name:
        return pd.DataFrame(release["X of units"])
    X = pd.DataFrame(release["X with wrong cells" if "wrong cells" in name else "X"])
    return RECORDER["with_keys"](X) if ": keys" in name else X


class Stored:
    """Pickles as the release did: the path of a class, and a state."""

    def __init__(self, path, state):
        self.kind, self.state = getattr(import_module(path[0]), path[1]), state

    def __reduce__(self):
        return copyreg._reconstructor, (self.kind, object, None), self.state


def decode(value):
    if isinstance(value, list):
        return [decode(each) for each in value]
    if not isinstance(value, dict):
        return value
    if "object" in value:
        state = decode(value["state"])
        if value["object"][0].startswith("sklearn"):  # the promise is for one version
            state["_sklearn_version"] = sklearn.__version__
        return Stored(value["object"], state)
    if "scipy" in value:
        name, args, keywords = value["scipy"]
        return getattr(stats, name)(*args, **keywords)
    if "records" in value:
        fields = {name: decode(each) for name, each in value["records"].items()}
        layout = [(name, each.dtype, each.shape[1:]) for name, each in fields.items()]
        return np.array(list(zip(*fields.values(), strict=True)), layout)
    if "array" in value:
        return np.array(value["array"], value["dtype"])
    if "items" in value:
        return {key: decode(each) for key, each in value["items"]}
    if "tuple" in value:
        return tuple(decode(value["tuple"]))
    return {key: decode(each) for key, each in value["dict"].items()}


def load(name):
    return pickle.loads(pickle.dumps(decode(STORED[name]["stored"])))


def assert_same(found, before, key):
    """Some floats are computed when read, and their last digit varies by processor."""
    if isinstance(before, dict):
        assert found.keys() == before.keys(), key
        found, before = [found[name] for name in before], list(before.values())
    if isinstance(before, list | tuple):
        for pair in zip(found, before, strict=True):
            assert_same(*pair, key)
    elif np.asarray(before).dtype.kind == "f":
        assert np.shape(found) == np.shape(before), key
        np.testing.assert_allclose(found, before, rtol=1e-12, err_msg=key)
    else:
        np.testing.assert_equal(found, before, err_msg=key)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_stored_estimator_answers_as_before(name):
    estimator, answers, X = load(name), STORED[name]["answers"], table(name)
    for method in {"predict", "score_samples", "outlier_mask", "transform"} & set(
        answers
    ):
        found = RECORDER["numbers"](getattr(estimator, method)(X))
        np.testing.assert_allclose(found, answers[method], 1e-6)
    if "report" not in answers:
        return
    # The release let a distribution's own loc and scale leak into these.
    leaked = (
        ["zscore", "location", "scale"] if "1, estimator: scipy, moved" in name else []
    )
    report, before = (
        each.sort_values(["row", "column"], ignore_index=True).drop(columns=leaked[:1])
        for each in (estimator.report(X), pd.DataFrame(answers["report"]))
    )
    pd.testing.assert_frame_equal(report[list(before)], before)
    summary = pd.DataFrame(answers["summary"]).drop(columns=leaked[1:])
    pd.testing.assert_frame_equal(
        estimator.summary()[list(summary)].reset_index(drop=True), summary
    )
    assert estimator.score(X) == pytest.approx(answers["score"], rel=1e-6)


@pytest.mark.filterwarnings("ignore::skbp.OutlierWarning")
@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_stored_estimator_prints_clones_and_fits_again(name):
    estimator, X = load(name), table(name)
    if "scipy" not in name:  # whose text holds an address
        assert repr(estimator) == STORED[name]["repr"]
    fresh = clone(estimator)
    assert fresh.get_params().keys() == estimator.get_params().keys()
    fresh.fit(X, X.get("a"))
    assert fresh.n_features_in_ == estimator.n_features_in_ == X.shape[1]
    again = pickle.loads(pickle.dumps(estimator))
    method = "transform" if hasattr(again, "transform") else "predict"
    np.testing.assert_array_equal(
        *(RECORDER["numbers"](getattr(each, method)(X)) for each in (again, estimator))
    )


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_stored_estimator_has_every_fitted_attribute_and_its_html(name):
    estimator, entry = load(name), STORED[name]
    found = RECORDER["fitted_attributes"](estimator)
    # Before format 6, the attributes themselves were stored.
    before = decode(entry.get("attributes", entry["stored"]["state"]))
    for key, value in before.items():
        is_public = key.endswith("_") and not key.startswith("_")
        is_corrected = "1, estimator: scipy" in name and key in ("location_", "scale_")
        if is_public and not (is_corrected or isinstance(value, Stored)):
            assert_same(found[key], value, key)
    assert type(estimator).__name__ in estimator_html_repr(estimator)


def test_a_stored_fit_of_a_moved_distribution_is_put_right():
    detector = load("format_1, estimator: scipy, moved")
    assert (detector.location_[0], detector.scale_[0]) == pytest.approx(
        (50, 5), rel=0.15
    )


@pytest.mark.parametrize("name", RESULTS)
def test_a_stored_result_prints_and_draws(name):
    result = load(name)
    printed = STORED[name]["repr"].replace("no law assumed", "no distribution assumed")
    assert repr(result) == printed
    x = STORED[name].get("x", STORED["format_1, a"])
    ax = skbp.OutlierDisplay.from_result(result, x, kind="qq").ax_
    assert f"{result.n_outliers} outlier" in ax.get_title()
    if name.endswith(("named", "scipy")):
        assert ax.lines[-1].get_xdata().mean() == pytest.approx(50, abs=1)


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_call_still_binds(release):
    now = RECORDER["signatures"]()
    for name, before in RELEASES[release]["signatures"].items():
        by_place = [each for each in before if each.startswith("POSITIONAL")]
        for old, new in zip(by_place, now[name], strict=False):
            assert new == old or new.startswith(f"{old}="), (
                name
            )  # it may gain a default
        assert set(before) - set(by_place) <= set(now[name]), name
        assert len(now[name]) >= len(before), name
        assert all(
            "=" in each or "*" in each for each in set(now[name]) - set(before)
        ), name


@pytest.mark.parametrize("release", RELEASES)
def test_a_pickled_function_or_class_loads(release):
    """A stored `functools.partial` holds such a path."""
    for name, module in RELEASES[release]["paths"].items():
        found = pickle.loads(f"c{module}\n{name}\n.".encode())
        assert found is getattr(skbp, name, None) or found is getattr(
            skbp.simulation, name
        )


def test_each_joint_fit_keeps_its_own_rule_of_blame():
    fits = [load(f"format_{i}, estimator: joint")._fitted() for i in (2, 3, 4)]
    assert [fit.models[0].tie_break for fit in fits] == [0, 1e-3, 1e-3]
