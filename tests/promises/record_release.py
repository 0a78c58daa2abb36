"""Record what the installed release stores and answers, for `test_releases.py`.

Run it with a release installed, and name the file to write:

    python tests/promises/record_release.py tests/promises/format_6.json

A pickle of a NumPy array or a SciPy distribution depends on their versions, so the
file holds the same class paths and states as JSON.
"""

import inspect
import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.linear_model import Ridge

import skbp

LIMITS = {"a": (20, 100), "c": (0, None)}


def table():
    z = stats.norm.ppf(np.arange(0.5, 60) / 60)
    a, b, c = (np.random.default_rng(seed).permutation(z) for seed in range(3))
    X = pd.DataFrame({"a": 50 + 5 * a, "b": np.exp(b), "c": (20 + 3 * c).round()})
    X.loc[0, "a"], X.loc[1, "b"], X.loc[2, "c"] = 120, 4000, 55
    return X, (a + c).tolist()


def estimators():
    logs = {"b": "lognormal"}
    return {
        "bp": skbp.BPOutlierDetector(logs, alpha=0.01),
        "auto": skbp.BPOutlierDetector("auto"),
        "scipy": skbp.BPOutlierDetector([stats.t(5), "lognormal", stats.gamma(9)]),
        "scipy, moved": skbp.BPOutlierDetector(
            [stats.norm(100, 15), "lognormal", stats.t(5, loc=3, scale=0.1)]
        ),
        "davies_gather": skbp.DaviesGatherDetector(logs, alternative="greater"),
        "rosner": skbp.RosnerDetector(logs),
        "bolshev": skbp.BolshevDetector(logs),
        "hawkins": skbp.HawkinsDetector(logs, max_outliers=1),
        "transformer": skbp.OutlierTransformer(skbp.BPOutlierDetector(logs)),
        "indicator": skbp.OutlierTransformer(strategy="indicator"),
        "inliers": skbp.FitOnInliers(Ridge(), skbp.BPOutlierDetector(logs)),
        "any": skbp.BPOutlierDetector("any", columns=["c", "b"]),
        "likelihood": skbp.BPOutlierDetector(logs, rule="likelihood"),
        "regression": skbp.RegressionDetector("a"),
        "regression, logs": skbp.RegressionDetector("b", family="lognormal"),
        "joint": skbp.MahalanobisDetector(logs),
        "joint, any": skbp.MahalanobisDetector("any"),
        "residuals": skbp.FitOnInliers(Ridge(), on="residuals"),
        "cells": skbp.CellDetector(),
        "cells, named": skbp.CellDetector("normal"),
        "cells, transformer": skbp.OutlierTransformer(skbp.CellDetector()),
        "limits": skbp.BPOutlierDetector(logs, limits=LIMITS),
        "limits, cells": skbp.CellDetector(limits=LIMITS),
        "limits, joint": skbp.MahalanobisDetector(limits=LIMITS),
        "limits, regression": skbp.RegressionDetector("a", limits=LIMITS),
        "limits, transformer": skbp.OutlierTransformer(
            skbp.BPOutlierDetector("any", limits=(1, None))
        ),
        "new rows": skbp.NoveltyDetector(),
        "new rows, named": skbp.NoveltyDetector(skbp.BPOutlierDetector(logs)),
        "new rows, limits": skbp.NoveltyDetector(
            skbp.BPOutlierDetector("auto", limits=LIMITS), alpha=0.001
        ),
        "new rows, cells": skbp.NoveltyDetector(skbp.CellDetector()),
        "new rows, regression": skbp.NoveltyDetector(skbp.RegressionDetector("a")),
        "new rows, joint": skbp.NoveltyDetector(skbp.MahalanobisDetector(logs)),
    }


def with_keys(X):
    """Two groups and a tiny one, with a constant column and a gap."""
    keys = np.resize(["north", "south"], len(X)).astype(object)
    keys[-1] = "tiny"
    return X.assign(key=keys, one=1.0, c=X["c"].mask(X.index == 4))


def grouped_estimators():
    logs, numeric = {"b": "lognormal"}, {"columns": "numeric"}
    by_key = skbp.PerGroup(skbp.BPOutlierDetector("any"), by="key")
    return {
        "keys, untested": skbp.BPOutlierDetector(logs, **numeric),
        "keys, joint with gaps": skbp.MahalanobisDetector(logs, **numeric),
        "keys, named": skbp.PerGroup(skbp.BPOutlierDetector(logs), by="key"),
        "keys, any": by_key,
        "keys, regression": skbp.PerGroup(skbp.RegressionDetector("a"), by="key"),
        "keys, joint": skbp.PerGroup(skbp.MahalanobisDetector(logs), by="key"),
        "keys, transformer": skbp.OutlierTransformer(by_key),
        "keys, cells in context": skbp.CellDetector(),
        "keys, cells": skbp.PerGroup(skbp.CellDetector(), by="key"),
        "keys, limits": skbp.PerGroup(skbp.BPOutlierDetector(limits=LIMITS), by="key"),
        "keys, new rows": skbp.NoveltyDetector(by_key),
    }


def related_table(rng, n):
    """Five related columns of several shapes, one with zeros, and a category."""
    z = rng.normal(size=(n, 1)) + rng.normal(0, [0.1, 0.2, 0.3, 0.5, 0.2], (n, 5))
    X = pd.DataFrame(50 + 10 * z, columns=list("abcde"))
    X["b"], X["e"] = np.exp(z[:, 1]), np.exp(z[:, 4]) * (rng.random(n) > 0.1)
    return X.round(3).assign(key=np.where(z[:, 3] > 0, "high", "low"))


def with_wrong_cells(X, rng):
    """Most rows get several wrong cells, so that the rule of blame decides."""
    factors = rng.choice([0, 0.1, 0.6, 1.5, 2.2, 10, 1000, np.nan], (len(X), 5))
    factors[rng.random(factors.shape) < 0.4] = 1
    return X.assign(**(X[list("abcde")] * factors).round(3))


def several_wrong_cells():
    rng = np.random.default_rng(0)
    X, new = related_table(rng, 300), with_wrong_cells(related_table(rng, 120), rng)
    stored = {"X with wrong cells": new.to_dict("list")}
    for name, estimator in {
        "cells": skbp.CellDetector(),
        "transformer": skbp.OutlierTransformer(skbp.CellDetector()),
        "joint": skbp.MahalanobisDetector(columns=list("acd")),
    }.items():
        stored[f"estimator: wrong cells, {name}"] = record(estimator.fit(X), new)
    return stored


def units(rng, n):
    """Counts, successes and lifetimes, each with what is known of it, in two groups."""
    people, trials = rng.uniform(500, 9000, n).round(), rng.integers(20, 400, n)
    hours, level = 90 * rng.weibull(1.5, n), rng.lognormal(0, 1, n)
    X = pd.DataFrame(
        {
            "cases": rng.poisson(people / 200),
            "people": people,
            "won": rng.binomial(trials, 0.2),
            "trials": trials,
            "calls": rng.negative_binomial(2, 0.1, n),
            "wait": rng.gamma(2, 3, n),
            "hours": hours.clip(max=120),
            "running": hours > 120,
            "level": level.clip(0.5),
            "absent": level < 0.5,
            "key": np.resize(["north", "south"], n),
        }
    )
    X.loc[0, ["cases", "calls", "wait", "level"]] = 700, 900, 400, 5000
    X.loc[1, ["won", "hours"]] = trials[1], 9000
    return X


def counts_and_lifetimes():
    rng, bp = np.random.default_rng(0), skbp.BPOutlierDetector
    X, new = units(rng, 600), units(rng, 16)
    rates = bp("poisson", exposure="people", columns=["cases"])
    life = bp("weibull", right_censored="running", columns=["hours"])
    levels = bp("auto", left_censored="absent", columns=["level"])
    plain = bp(["nbinom", "gamma"], columns=["calls", "wait"])
    stored = {"X of units": new.to_dict("list")}
    for name, estimator in {
        "rates": rates,
        "successes": bp("binomial", exposure="trials", columns=["won"]),
        "spread successes": skbp.DaviesGatherDetector(
            "beta_binomial", exposure="trials", columns=["won"]
        ),
        "plain": plain,
        "auto": bp("auto", columns=["calls", "wait"]),
        "lifetimes": life,
        "levels": levels,
        "mixed": bp(
            ["poisson", "weibull", "any"],
            exposure={"cases": "people"},
            right_censored={"hours": "running"},
            columns=["cases", "hours", "wait"],
            limits={"cases": (0, 500)},
        ),
        "rates by key": skbp.PerGroup(rates, by="key"),
        "lifetimes by key": skbp.PerGroup(life, by="key"),
        "new rates": skbp.NoveltyDetector(rates),
        "new counts": skbp.NoveltyDetector(plain),
        "new lifetimes": skbp.NoveltyDetector(life, alpha=0.01),
        "new levels": skbp.NoveltyDetector(levels),
        "new, auto": skbp.NoveltyDetector(bp("auto", columns=["calls", "wait"])),
        "new rates by key": skbp.NoveltyDetector(skbp.PerGroup(rates, by="key")),
        "transformer": skbp.OutlierTransformer(rates),
    }.items():
        stored[f"estimator: units, {name}"] = record(estimator.fit(X), new)
    X = X[:60]
    for name, result in {
        "rates": skbp.bp_test(X["cases"], family="poisson", exposure=X["people"]),
        "waits": skbp.bp_test(X["wait"], family="gamma"),
        "lifetimes": skbp.bp_test(
            X["hours"], family="weibull", right_censored=X["running"]
        ),
    }.items():
        stored[f"result: units, {name}"] = {
            "stored": encode(result),
            "repr": repr(result),
            "x": X[result.name].tolist(),
        }
    return stored


def record(estimator, X):
    return {
        "stored": encode(estimator),
        "repr": repr(estimator),
        "answers": answers(estimator, X),
        "attributes": encode(fitted_attributes(estimator)),
    }


def fitted_attributes(estimator):
    """All that are public, but for the estimators that it holds."""
    names = [x for x in dir(estimator) if x.endswith("_") and not x.startswith("_")]
    found = {x: getattr(estimator, x) for x in names if hasattr(estimator, x)}
    return {k: v for k, v in found.items() if not isinstance(v, BaseEstimator)}


def paths():
    """The module by which a pickle names each public function and class."""
    public = [getattr(skbp, name) for name in skbp.__all__]
    public += [getattr(skbp.simulation, name) for name in skbp.simulation.__all__]
    return {each.__name__: each.__module__ for each in public if callable(each)}


def encode(value):
    if isinstance(value, BaseEstimator | skbp.OutlierTestResult):
        path = [type(value).__module__, type(value).__qualname__]
        return {"object": path, "state": encode(vars(value))}
    if hasattr(value, "dist"):
        return {"scipy": [value.dist.name, value.args, value.kwds]}
    if isinstance(value, np.ndarray) and value.dtype.names:
        return {"records": {name: encode(value[name]) for name in value.dtype.names}}
    if isinstance(value, np.ndarray):
        return {"array": value.tolist(), "dtype": value.dtype.str}
    if isinstance(value, dict) and not all(isinstance(key, str) for key in value):
        return {"items": [[key, encode(each)] for key, each in value.items()]}
    if isinstance(value, dict):
        return {"dict": {key: encode(each) for key, each in value.items()}}
    if isinstance(value, tuple):
        return {"tuple": [encode(each) for each in value]}
    if isinstance(value, list):
        return [encode(each) for each in value]
    return value.item() if isinstance(value, np.generic) else value


def numbers(output):
    is_frame = isinstance(output, pd.DataFrame)
    return output.select_dtypes("number").to_numpy() if is_frame else output


def answers(estimator, X):
    found = {}
    for name in ("predict", "score_samples", "outlier_mask", "transform"):
        if hasattr(estimator, name):
            found[name] = numbers(getattr(estimator, name)(X)).tolist()
    if hasattr(estimator, "report"):
        found["score"] = estimator.score(X)
        found["report"] = estimator.report(X).to_dict("list")
        found["summary"] = estimator.summary().to_dict("list")
    return found


def signatures():
    """The parameters of every public callable, by its path from `skbp`."""
    public = {name: getattr(skbp, name) for name in skbp.__all__}
    for name in skbp.simulation.__all__:
        public[f"simulation.{name}"] = getattr(skbp.simulation, name)
    for name, owner in list(public.items()):
        if inspect.isclass(owner):
            for key, member in inspect.getmembers(owner, inspect.isroutine):
                if key[0] != "_" and "skbp" in str(getattr(member, "__module__", "")):
                    public[f"{name}.{key}"] = member
    return {
        name: [
            f"{each.kind.name} {each.replace(annotation=each.empty)}"
            for each in inspect.signature(value).parameters.values()
        ]
        for name, value in public.items()
        if callable(value) and value is not skbp.OutlierWarning
    }


def main(path):
    warnings.simplefilter("ignore", skbp.OutlierWarning)
    X, y = table()
    new = pd.concat([X[:6], X[:6] * 1.5, X[:6] / 3], ignore_index=True)
    stored = {
        "X": new.to_dict("list"),
        "a": X["a"].tolist(),
        "signatures": signatures(),
        "paths": paths(),
    }
    for name, estimator in (estimators() | grouped_estimators()).items():
        shape = with_keys if name.startswith("keys") else pd.DataFrame
        estimator.fit(shape(X), y)
        stored[f"estimator: {name}"] = record(estimator, shape(new))
    stored |= several_wrong_cells() | counts_and_lifetimes()
    for name, result in {
        "named": skbp.bp_test(X["a"]),
        "scipy": skbp.bp_test(X["a"], family=stats.norm(100, 15)),
        "any": skbp.bp_test(X["a"], family="any"),
        "limits": skbp.bp_test(X["a"], limits=LIMITS["a"]),
        "regression": skbp.regression_test(X[["c"]], X["a"]),
        "joint": skbp.mahalanobis_test(X[["a", "c"]]),
        "series": skbp.series_test(X["a"]),
    }.items():
        stored[f"result: {name}"] = {"stored": encode(result), "repr": repr(result)}
    lines = [f"{json.dumps(key)}: {json.dumps(each)}" for key, each in stored.items()]
    Path(path).write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(sys.argv[1])
