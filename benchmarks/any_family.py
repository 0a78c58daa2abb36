"""Measure family="any": on simulations, on real columns, and as a pipeline step.

The part "ranking" runs if the variable ADBENCH names a folder of that benchmark's sets.
"""

import os
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from common import fit_columns, parse_options, print_table, run_cells, seeded
from real_tables import load, real_columns
from sklearn.ensemble import IsolationForest
from sklearn.linear_model import LinearRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline

import skbp

DETECTOR = skbp.BPOutlierDetector("any")
SAMPLES = {10: 8000, 20: 8000, 30: 8000, 100: 8000, 1000: 4000, 100_000: 1000}
DISTRIBUTIONS: dict[str, Callable] = {
    "uniform": lambda rng, size: rng.random(size),
    "normal": lambda rng, size: rng.normal(size=size),
    "normal, rounded to 1": lambda rng, size: rng.normal(size=size).round(),
    "normal, 3 deviations above zero": lambda rng, size: rng.normal(3, size=size),
    "t(5), 8 above zero": lambda rng, size: 8 + rng.standard_t(5, size),
    "two humps": lambda rng, size: rng.normal(6.0 * (rng.random(size) < 0.3)),
    "exponential": lambda rng, size: rng.exponential(size=size),
    "Poisson(2)": lambda rng, size: rng.poisson(2, size),
    "geometric counts": lambda rng, size: rng.geometric(0.2, size),
    "60% zeros": lambda rng, size: rng.lognormal(size=size) * (rng.random(size) < 0.4),
    "90% zeros": lambda rng, size: rng.gamma(2, size=size) * (rng.random(size) < 0.1),
    "95% zeros": lambda rng, size: rng.gamma(2, size=size) * (rng.random(size) < 0.05),
    "85% zeros, else Pareto(2)": lambda rng, size: (
        rng.pareto(2, size) * (rng.random(size) < 0.15)
    ),
    "30% zeros, else 1 + Pareto(2)": lambda rng, size: (
        (1 + rng.pareto(2, size)) * (rng.random(size) < 0.7)
    ),
    "lognormal(1)": lambda rng, size: rng.lognormal(size=size),
    "Pareto(2)": lambda rng, size: rng.pareto(2, size),
    "Pareto(2), rounded to 1": lambda rng, size: rng.pareto(2, size).round(),
    "t(5)": lambda rng, size: rng.standard_t(5, size),
    "t(3), rounded to 1": lambda rng, size: rng.standard_t(3, size).round(),
    "t(3)": lambda rng, size: rng.standard_t(3, size),
    "t(2)": lambda rng, size: rng.standard_t(2, size),
    "lognormal(2)": lambda rng, size: rng.lognormal(0, 2, size),
    "Pareto(1)": lambda rng, size: rng.pareto(1, size),
    "Cauchy": lambda rng, size: rng.standard_cauchy(size),
}
STRICT = ["normal", "exponential", "lognormal(1)", "t(5)", "t(3)", "Pareto(2)"]
SIGMAS = {30: 11, 100: 7, 1000: 6}
COARSE = "those codes and a value at 40, rounded to 2 sigma"
# Package, table, target and predictors. Only Davis has a known error in those.
MODELS = [
    ("carData", "Davis", "weight", ["height"]),
    ("nycflights13", "flights", "arr_delay", ["dep_delay", "distance"]),
    ("ggplot2", "diamonds", "price", ["carat", "depth", "table"]),
    ("openintro", "ames", "price", ["area", "Lot.Area", "Year.Built"]),
    ("MASS", "Boston", "medv", ["crim", "rm", "lstat", "dis"]),
    ("ISLR", "Auto", "mpg", ["horsepower", "weight", "year"]),
    ("ISLR", "College", "Apps", ["Accept", "Enroll", "Top10perc"]),
    ("modeldata", "concrete", "compressive_strength", ["cement", "water", "age"]),
    ("wooldridge", "wage1", "wage", ["educ", "exper", "tenure"]),
    ("openintro", "mariokart", "total_pr", ["start_pr", "ship_pr", "n_bids"]),
    ("palmerpenguins", "penguins", "body_mass_g", ["flipper_length_mm"]),
]

KNOWN = [
    ("ggplot2", "diamonds", "y"),
    ("ggplot2", "diamonds", "price"),
    ("carData", "Davis", "height"),
    ("nycflights13", "weather", "wind_speed"),
    ("nycflights13", "flights", "dep_delay"),
    ("openintro", "china", "child_care"),
    ("openintro", "mariokart", "start_pr"),
    ("openintro", "mariokart", "ship_pr"),
]
FILLED = [("datasets", "airquality", "Ozone", -999), ("survival", "pbc", "chol", 9999)]
GROUPS = {30: 10, 100: 8, 1000: 8}  # in sigmas


def price_list(rng: Any, n: int) -> Any:
    """Sales at 6 to 40 prices, of which a few are far more popular than the others."""
    count = rng.integers(6, 41)
    prices = (100 * rng.lognormal(0, rng.uniform(0.2, 0.9), count)).round()
    popularity = rng.lognormal(0, rng.uniform(0.5, 2), count)
    popularity /= 0.1 + np.abs(np.log(prices / 100))  # most sales are near 100
    return rng.choice(prices, n, p=popularity / popularity.sum())


def known_cases() -> list[list]:
    """Columns whose errors are well known, and some whose gaps are filled by a code."""
    columns = {
        f"{item}: {name}": load(package, item)[name] for package, item, name in KNOWN
    }
    for package, item, name, code in FILLED:
        columns[f"{item}: {name}, gaps as {code}"] = load(package, item)[name].fillna(
            code
        )
    warnings.simplefilter("ignore", skbp.OutlierWarning)
    rows = []
    for name, x in columns.items():
        flagged = x[skbp.bp_test(x, family="any").is_outlier]
        values = ", ".join(f"{value:.4g}" for value in np.unique(flagged))
        rows.append([name, len(flagged), values, skbp.bp_test(x).n_outliers])
    return rows


def false_alarms(distribution: str, n: int, size: int) -> str:
    rng, width, alarms = seeded("any", distribution, n), max(1, 2**21 // n), []
    for start in range(0, size, width):
        X = DISTRIBUTIONS[distribution](rng, (min(width, size - start), n)).T
        alarms.append(fit_columns(DETECTOR, X).n_outliers_ > 0)
    return f"{np.concatenate(alarms).mean():.3f}"


def strict_alarms(distribution: str, n: int, size: int) -> str:
    """At the levels that a column gets in a table of ten, and of a hundred."""
    rng, width = seeded("strict", distribution, n), 2**21 // n
    blocks = (
        DISTRIBUTIONS[distribution](rng, (width, n)).T for _ in range(-(-size // width))
    )
    pvalues = np.concatenate([fit_columns(DETECTOR, X).pvalues_ for X in blocks])
    return " / ".join(f"{np.mean(pvalues <= alpha):.4f}" for alpha in (0.005, 0.0005))


def power(case: str, n: int, size: int) -> str:
    """The share of samples in which all the planted values are flagged."""
    rng = seeded("power", case, n)
    X, many = rng.normal(size=(n, size)), int(0.3 * n)
    planted = {
        "one far value": SIGMAS[n] + np.zeros((1, size)),
        "three far values": SIGMAS[n] + rng.random((3, size)),
        "a group of 9%": rng.normal(GROUPS[n], size=(round(0.09 * n), size)),
        "a group of 20%": rng.normal(GROUPS[n], size=(n // 5, size)),
        "30% codes at 200 sigma": np.full((many, size), -200),
        "30% in a population at 20 sigma": rng.normal(20, size=(many, size)),
        COARSE: np.vstack([np.full((many, size), -200), np.full(size, 40)]),
    }[case]
    X[: len(planted)] = planted
    if case == COARSE:
        X = 2 * np.round(X / 2 + rng.random(size))  # the grid falls anywhere
    mask = fit_columns(DETECTOR, X).outlier_mask(X)
    return f"{mask[: len(planted)].all(axis=0).mean():.2f}"


def fences(x: Any, width: float) -> Any:
    first, third = np.quantile(x, [0.25, 0.75])
    return (x < first - width * (third - first)) | (x > third + width * (third - first))


RULES: dict[str, Callable] = {
    'BP, "any"': lambda x: skbp.bp_test(x, family="any").is_outlier,
    'BP, "auto"': lambda x: skbp.bp_test(x, family="auto").is_outlier,
    'BP, "normal"': lambda x: skbp.bp_test(x).is_outlier,
    "fences at 1.5 IQR": partial(fences, width=1.5),
    "fences at 3 IQR": partial(fences, width=3),
}


def on_real_columns(rule: str, half: str) -> list[str]:
    rows, warned = [], []
    for name, x in real_columns(half).items():
        rng = seeded(name)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            share = RULES[rule](x).mean()
            warned += [bool(caught)] if share > 0.05 else []
            far, near = (
                RULES[rule](np.append(x, x.max() + np.ptp(x) * rng.uniform(*ranges)))
                for ranges in ((3, 10), (1, 2))
            )
        is_only = far[-1] and far.sum() == 1
        rows.append([share > 0, share > 0.05, far[-1], is_only, near[-1]])
    figures = [f"{figure:.3f}" for figure in np.mean(rows, axis=0)]
    return [*figures, f"{np.mean(warned):.2f} of {len(warned)}", str(len(rows))]


def with_code(x: Any, kind: str, share: float, rng: Any) -> tuple[Any, int] | None:
    """Put a code in the first rows; None if this kind would not stand apart."""
    x, count, width = rng.permutation(x), max(3, round(share * len(x))), np.ptp(x)
    if kind == "0":
        return (
            (np.r_[np.zeros(count), x[count:]], count) if x.min() > width / 2 else None
        )
    sign = -1 if kind.startswith("-") else 1
    code = 10 ** np.ceil(np.log10(max((sign * x).max() + width, 9) + 1)) - 1
    return np.r_[np.full(count, sign * code), x[count:]], count


def with_slip(x: Any, rng: Any, is_forced: bool) -> tuple[Any, int] | None:
    """Multiply a value by ten, if that lands a range above the largest.

    If it `is_forced`, the value is chosen among those that do.
    """
    x = rng.permutation(x)
    lands = 10 * x >= x.max() + np.ptp(x)
    if not (lands.any() if is_forced else lands[0]):
        return None
    return np.r_[10 * x[lands.argmax()], np.delete(x, lands.argmax())], 1


def with_small(
    x: Any, rng: Any, spoil: Callable, share: float = 0
) -> tuple[Any, int] | None:
    """Spoil a random value of a positive column, or a share of them."""
    x, count = rng.permutation(x), max(1, round(share * len(x)))
    return (np.r_[spoil(x[:count]), x[count:]], count) if x.min() > 0 else None


PLANTED: dict[str, Callable] = {
    f"{kind} in {share:.0%} of the rows": partial(with_code, kind=kind, share=share)
    for kind in ("999...", "-999...", "0")
    for share in (0.02, 0.2)
}
PLANTED["a random value times ten"] = partial(with_slip, is_forced=False)
PLANTED["a large value times ten"] = partial(with_slip, is_forced=True)
SMALL = {
    "a value over 1000": lambda value: value / 1000,
    "a value over 10": lambda value: value / 10,
    "a zero": lambda value: 0,
    "-1": lambda value: -1,
    "a lost sign": lambda value: -value,
}
PLANTED |= {
    f"{name}, in a positive column": partial(with_small, spoil=spoil)
    for name, spoil in SMALL.items()
}
PLANTED["a tenth of the values over 1000, in a positive column"] = partial(
    with_small, spoil=SMALL["a value over 1000"], share=0.1
)


def planted_found(case: str, half: str, alpha: float, stride: int = 1) -> float:
    """The share of real columns in which every planted value is flagged."""
    warnings.simplefilter("ignore", skbp.OutlierWarning)
    hits = []
    for name, x in list(real_columns(half).items())[::stride]:
        if planted := PLANTED[case](x, rng=seeded(name, case)):
            result = skbp.bp_test(planted[0], family="any", alpha=alpha)
            hits.append(result.is_outlier[: planted[1]].all())
    return float(np.mean(hits))


def ranking(folder: Path) -> list[list[str]]:
    """The ROC AUC of the scores on each set of ADBench in this folder."""
    warnings.simplefilter("ignore", skbp.OutlierWarning)
    detectors = [skbp.BPOutlierDetector(each) for each in ("any", "auto", "normal")]
    areas = {}
    for path in sorted(folder.glob("*.npz")):
        X, y = np.load(path)["X"], np.load(path)["y"]
        fits = [each.fit(X) for each in (*detectors, IsolationForest(random_state=0))]
        areas[path.stem] = [roc_auc_score(y, -fit.score_samples(X)) for fit in fits]
    areas["mean"] = list(np.mean(list(areas.values()), axis=0))
    return [[name, *(f"{area:.2f}" for area in row)] for name, row in areas.items()]


def as_a_step(model: int) -> list[str]:
    """The cross-validated error without a step, and each step's over it."""
    package, item, target, predictors = MODELS[model]
    table = load(package, item)[[target, *predictors]].dropna()
    warnings.simplefilter("ignore", skbp.OutlierWarning)

    def error(estimator: Any) -> float:
        folds, scoring = KFold(shuffle=True, random_state=0), "neg_mean_absolute_error"
        data = table[predictors], table[target]
        return -cross_val_score(estimator, *data, cv=folds, scoring=scoring).mean()

    plain, ratios = error(LinearRegression()), []
    for detector in (DETECTOR, skbp.BPOutlierDetector()):
        clip = make_pipeline(skbp.OutlierTransformer(detector), LinearRegression())
        for step in (skbp.FitOnInliers(LinearRegression(), detector), clip):
            ratios.append(f"{error(step) / plain:.3f}")
    return [f"{package}: {item}", f"{plain:.4g}", *ratios]


def main() -> None:
    parts = ["alarms", "strict", "power", "published", "tuning", "known", "steps"]
    options = parse_options(__doc__, [*parts, "ranking"])
    shrink, n_jobs = 20 if options.quick else 1, options.n_jobs
    if "alarms" in options.only:
        sizes = {n: size // shrink for n, size in SAMPLES.items()}
        cells = [
            (distribution, *each)
            for distribution in DISTRIBUTIONS
            for each in sizes.items()
        ]
        found = run_cells(false_alarms, cells, n_jobs)
        rows = [
            [distribution, *(found[(distribution, *each)] for each in sizes.items())]
            for distribution in DISTRIBUTIONS
        ]
        print_table("False alarms at 0.05", ["", *(f"n = {n}" for n in sizes)], rows)
    if "strict" in options.only:
        sizes, size = [30, 300, 3000], 20_000 // shrink
        found = run_cells(strict_alarms, product(STRICT, sizes, [size]), n_jobs)
        rows = [
            [distribution, *(found[distribution, n, size] for n in sizes)]
            for distribution in STRICT
        ]
        header = ["", *(f"n = {n}" for n in sizes)]
        print_table("False alarms at 0.005 / 0.0005", header, rows)
    if "power" in options.only:
        cases = ["one far value", "three far values", "a group of 9%", "a group of 20%"]
        cases += ["30% codes at 200 sigma", COARSE]
        cases, size = [*cases, "30% in a population at 20 sigma"], 2000 // shrink
        found = run_cells(power, product(cases, SIGMAS, [size]), n_jobs)
        rows = [[case, *(found[case, n, size] for n in SIGMAS)] for case in cases]
        header = [f"n = {n}, far = {sigmas} sigma" for n, sigmas in SIGMAS.items()]
        print_table("Flagged among normal values", ["", *header], rows)
    for half in {"published", "tuning"} & set(options.only):
        found = run_cells(on_real_columns, product(RULES, [half]), n_jobs)
        header = ["", "any flag", "over 5% flagged", "far value found", "and only it"]
        header += ["nearer value found", "warned, of those over 5%", "columns"]
        rows = [[cell[0], *row] for cell, row in found.items()]
        print_table(f"Real columns, the {half} half", header, rows)
        found = run_cells(
            planted_found, product(PLANTED, [half], [0.05, 0.005]), n_jobs
        )
        rows = [
            [case, *(f"{found[case, half, a]:.3f}" for a in (0.05, 0.005))]
            for case in PLANTED
        ]
        print_table("All planted values found", ["", "alpha 0.05", "alpha 0.005"], rows)
    if "ranking" in options.only and (folder := os.environ.get("ADBENCH")):
        header = ["", '"any"', '"auto"', '"normal"', "IsolationForest"]
        print_table("ROC AUC", header, ranking(Path(folder)))
    if "known" in options.only:
        header = ["column", 'flagged by "any"', "their values", 'flagged by "normal"']
        print_table("Known cases", header, known_cases())
    if "steps" in options.only:
        found = run_cells(as_a_step, product(range(len(MODELS))), n_jobs)
        header = ["table", "error", "any: inliers", "any: clip"]
        header += ["normal: inliers", "normal: clip"]
        print_table("Mean absolute error, and ratios to it", header, found.values())


if __name__ == "__main__":
    main()
