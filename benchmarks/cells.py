"""Measure CellDetector: planted errors in real tables, clean tables, and speed."""

import warnings
from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from common import parse_options, peak, print_table, run_cells, seconds, seeded
from outliertree import OutlierTree
from real_tables import HALVES, load
from scipy import stats
from sklearn.ensemble import IsolationForest
from threadpoolctl import threadpool_limits

import skbp

# Each table with its measurements. Its text columns are passed along as they come.
PUBLISHED = {
    "datasets/airquality": "Ozone Solar.R Wind Temp",
    "DAAG/ais": "rcc wcc hc hg ferr bmi ssf pcBfat lbm ht wt",
    "ISLR/Auto": "mpg displacement horsepower weight acceleration",
    "openintro/bdims": (
        "bia_di che_de elb_di sho_gi che_gi wai_gi hip_gi thi_gi wgt hgt"
    ),
    "Stat2Data/BlueJays": "BillDepth BillWidth BillLength Head Mass Skull",
    "MASS/Boston": "crim indus nox rm age dis tax ptratio lstat medv",
    "MASS/Cars93": (
        "Price MPG.city MPG.highway EngineSize Horsepower Length Wheelbase Width Weight"
    ),
    "AER/CASchools": (
        "students teachers calworks lunch computer expenditure income english read math"
    ),
    "ISLR/College": (
        "Apps Accept Enroll Top10perc Top25perc F.Undergrad Outstate Room.Board Expend"
    ),
    "MASS/crabs": "FL RW CL CW BD",
    "carData/Davis": "weight height repwt repht",
    "ggplot2/diamonds": "carat depth table price x y z",
    "Stat2Data/Hawks": "Wing Weight Culmen Hallux Tail",
    "ISLR/Hitters": "AtBat Hits Runs RBI Walks CAtBat CHits CRuns CRBI Salary",
    "datasets/iris": "Sepal.Length Sepal.Width Petal.Length Petal.Width",
    "openintro/mammals": (
        "body_wt brain_wt non_dreaming dreaming total_sleep life_span gestation"
    ),
    "palmerpenguins/penguins": (
        "bill_length_mm bill_depth_mm flipper_length_mm body_mass_g"
    ),
    "DAAG/possum": "hdlngth skullw totlngth taill footlgth earconch eye chest belly",
    "carData/Prestige": "education income women prestige",
    "plm/Produc": "pcap hwy water util pc gsp emp unemp",
    "mosaicData/SaratogaHouses": "price lotSize age landValue livingArea",
    "carData/Soils": "pH N Dens P Ca Mg K Na Conduc",
    "carData/UN": "fertility ppgdp lifeExpF pctUrban infantMortality",
    "datasets/USJudgeRatings": "CONT INTG DMNR DILG CFMG DECI PREP FAMI ORAL WRIT RTEN",
    "mosaicData/Weather": (
        "high_temp avg_temp low_temp high_dewpt avg_dewpt low_dewpt high_humidity "
        "avg_humidity low_humidity"
    ),
}
# Here the measurements are the first 11 numeric columns with 20 distinct values.
TUNING = [
    "AER/Electricity1955",
    "AER/Guns",
    "AER/Journals",
    "AER/MASchools",
    "AER/CigarettesSW",
    "AER/Fatalities",
    "AER/USAirlines",
    "AER/GrowthDJ",
    "boot/urine",
    "carData/Anscombe",
    "carData/Freedman",
    "carData/States",
    "carData/Highway1",
    "carData/Ericksen",
    "DAAG/frogs",
    "DAAG/hills2000",
    "DAAG/leafshape",
    "datasets/LifeCycleSavings",
    "datasets/quakes",
    "datasets/swiss",
    "datasets/USArrests",
    "datasets/state.x77",
    "datasets/Seatbelts",
    "dslabs/gapminder",
    "dslabs/olive",
    "Ecdat/Electricity",
    "Ecdat/Clothing",
    "Ecdat/Cigar",
    "ggplot2/txhousing",
    "ggplot2/midwest",
    "HistData/GaltonFamilies",
    "HSAUR/pottery",
    "ISLR/Carseats",
    "ISLR/Credit",
    "heplots/Diabetes",
]
KINDS = [
    "decimal slip",
    "wrong unit",
    "digits swapped",
    "cells swapped",
    "another row's",
]
MOST_ROWS, ERRORS = 1000, 3


@cache
def table(name: str) -> tuple[Any, list[str]]:
    """At most 1000 complete rows, and the names of the measurements."""
    frame = load(*name.split("/"))
    if name in PUBLISHED:
        measured = PUBLISHED[name].split()
    else:
        numbers = frame.select_dtypes("number")
        is_measured = (numbers.nunique() >= 20) & ~(numbers.diff()[1:] == 1).all()
        measured = list(numbers.columns[is_measured & (numbers.isna().mean() < 0.3)])[
            :11
        ]
    labels = frame.select_dtypes(exclude="number")
    context = labels.columns[(labels.nunique() <= 12) & (labels.isna().mean() < 0.1)]
    frame = frame[[*measured, *context]].dropna().astype(dict.fromkeys(measured, float))
    frame = frame.sample(min(len(frame), MOST_ROWS), random_state=0)
    return frame.reset_index(drop=True).astype(dict.fromkeys(context, object)), measured


def swap_digits(value: float) -> float:
    first, _, second, *rest = f"{abs(value):.9e}"
    return float(np.sign(value)) * float(f"{second}.{first}{''.join(rest)}")


def plant(name: str, kind: str, copy: int) -> tuple[Any, Any]:
    """Return the table with three errors, and a mask of its wrong measurements."""
    (frame, measured), rng = table(name), seeded("cells", name, kind, copy)
    clean = frame[measured].to_numpy()
    X, (n, p) = clean.copy(), clean.shape
    for row in rng.choice(n, ERRORS, replace=False):
        for j in rng.permutation(p):  # until a value really changes
            if kind == "cells swapped":
                pair = [j, j + 1 if j + 1 < p else j - 1]
                X[row, pair] = X[row, pair[::-1]]
            elif kind == "digits swapped":
                X[row, j] = swap_digits(X[row, j])
            elif kind == "another row's":
                X[row, j] = clean[rng.integers(n), j]
            else:
                factor = 10 if kind == "decimal slip" else rng.choice([2.2, 2.54])
                X[row, j] *= float(factor) ** rng.choice([-1, 1])
            if not np.allclose(X[row], clean[row]):
                break
    return frame.assign(**dict(zip(measured, X.T, strict=True))), ~np.isclose(X, clean)


def by_outlier_tree(frame: Any, measured: list[str]) -> Any:
    found = OutlierTree(nthreads=1).fit(frame, outliers_print=0, return_outliers=True)
    blamed = [each.get("column") for each in found["suspicious_value"]]
    return np.array(blamed, dtype=object)[:, None] == np.array(measured, dtype=object)


def by_forest(frame: Any, measured: list[str]) -> Any:
    labels = IsolationForest(random_state=0).fit_predict(frame[measured])
    return np.tile(labels[:, None] < 0, len(measured))


def by_skbp(detector: Any) -> Callable:
    return lambda X, measured: detector.fit(X).outlier_mask(X)[:, : len(measured)]


METHODS: dict[str, Callable] = {
    "CellDetector": by_skbp(skbp.CellDetector()),
    "CellDetector, t(6)": by_skbp(skbp.CellDetector(stats.t(6))),
    "OutlierTree": by_outlier_tree,
    'BP, "any"': by_skbp(skbp.BPOutlierDetector("any", columns="numeric")),
    'joint, "any"': by_skbp(skbp.MahalanobisDetector("any", columns="numeric")),
    'joint, "normal"': by_skbp(skbp.MahalanobisDetector(columns="numeric")),
    "IsolationForest": by_forest,
}


def on_planted(method: str, name: str, copies: int) -> Any:
    """By kind and copy: rows found, innocent rows, F1, and rows rightly blamed."""
    warnings.simplefilter("ignore")
    lines = []
    for kind, copy in product(KINDS, range(copies)):
        frame, wrong = plant(name, kind, copy)
        mask = METHODS[method](frame, table(name)[1])
        flagged, truth = mask.any(axis=1), wrong.any(axis=1)
        found, innocent = (flagged & truth).sum(), (flagged & ~truth).sum()
        right = (flagged & truth & ~(mask & ~wrong).any(axis=1)).sum()
        lines.append([found, innocent, 2 * found / (found + innocent + ERRORS), right])
    return np.reshape(lines, (len(KINDS), copies, -1))


def planted_table(
    names: list[str], methods: list[str], copies: int, n_jobs: int
) -> None:
    results, rows = run_cells(on_planted, product(methods, names, [copies]), n_jobs), []
    for method in methods:
        each = np.array([results[method, name, copies] for name in names])
        found, innocent, f1, right = each.mean(axis=(0, 1, 2))
        figures = [found / ERRORS, innocent, f1, right / found]
        figures += list(each[..., 0].mean(axis=(0, 2)) / ERRORS)
        rows.append([method, *(f"{figure:.2f}" for figure in figures)])
    header = ["", "found", "innocent rows", "F1", "right cell", *KINDS]
    print_table(f"Planted errors in {len(names)} tables", header, rows)


def clean_table(case: str, n: int, rng: np.random.Generator) -> Any:
    size, noise = rng.normal(size=(n, 1)), rng.normal(size=(n, 5))
    kind = rng.choice(4, n, p=[0.5, 0.3, 0.15, 0.05])
    X = {
        "related": size + 0.3 * noise,
        "skewed": np.exp(size + 0.3 * noise),
        "curved": np.hstack([size, size**2, np.exp(size), np.tanh(size), np.sin(size)])
        + 0.2 * noise,
        "with a cube": np.hstack([size, size**3, size**2, size, size]) + 0.2 * noise,
        "categories": size + 0.3 * noise + np.outer(kind, [3, -2, 0, 5, 1]),
        "growing spread": (5 + 2 * np.tanh(size)) ** 3 * (1 + 0.1 * noise),
        "unrelated": np.column_stack(
            [
                noise[:, 0],
                np.exp(noise[:, 1]),
                rng.poisson(2, n),
                rng.random(n),
                rng.gamma(1, size=n),
            ]
        ),
        "mostly zeros": np.exp(size + 0.3 * noise)
        * (noise[::-1] > [-9, -9, 0.3, 1, 2]),
        "t(5)": rng.standard_t(5, (n, 5)),
        "t(3)": rng.standard_t(3, (n, 5)),
        "30% gaps": np.where(
            rng.random((n, 5)) < 0.3, np.nan, np.exp(size + 0.2 * noise)
        ),
    }[case]
    return pd.DataFrame(X).add_prefix("x").assign(kind=np.array(list("abcd"))[kind])


CASES = [
    "related",
    "skewed",
    "curved",
    "with a cube",
    "categories",
    "growing spread",
    "unrelated",
    "mostly zeros",
    "30% gaps",
    "t(5)",
    "t(3)",
]
SAMPLES = {50: 300, 300: 300, 2000: 100, 100_000: 20}


def false_alarms(case: str, n: int, size: int) -> str:
    warnings.simplefilter("ignore", skbp.OutlierWarning)
    rng, detector = seeded("clean cells", case, n), skbp.CellDetector()
    alarms = [
        detector.fit(clean_table(case, n, rng)).n_outliers_.any() for _ in range(size)
    ]
    return f"{np.mean(alarms):.3f}"


def speed(n: int) -> list[list[str]]:
    rng = seeded("cell speed")
    X = pd.DataFrame(np.exp(rng.normal(size=(n, 1)) + 0.3 * rng.normal(size=(n, 10))))
    X, label = X.add_prefix("x"), skbp.CellDetector().fit_predict
    own = seconds(label, X)
    others = {
        "OutlierTree": seconds(lambda X: by_outlier_tree(X, list(X)), X),
        "regression_test": seconds(
            lambda X: skbp.regression_test(X.iloc[:, 1:], X["x0"]), np.log(X)
        ),
        "itself, on a quarter of the rows": seconds(label, X[: n // 4]),
    }
    rows = [
        [name, f"{own:.2f}", f"{other:.2f}", f"{own / other:.2f}"]
        for name, other in others.items()
    ]
    return [
        *rows,
        ["peak memory over the data", "", "", f"{peak(label, X.to_numpy()):.1f}"],
    ]


def main() -> None:
    options = parse_options(
        __doc__, ["published", "unseen", "tuning", "alarms", "speed"]
    )
    copies, shrink = (1, 20) if options.quick else (4, 1)
    warnings.simplefilter("ignore")
    if "published" in options.only:
        planted_table(list(PUBLISHED), list(METHODS), copies, options.n_jobs)
    if "unseen" in options.only:
        # The tail test was fitted on columns of the other half of the R packages.
        unseen = [name for name in PUBLISHED if name[0].lower() in HALVES["published"]]
        methods = ["CellDetector", "OutlierTree", "IsolationForest"]
        planted_table(unseen, methods, copies, options.n_jobs)
    if "tuning" in options.only:
        planted_table(TUNING, list(METHODS)[:3], copies, options.n_jobs)
    if "alarms" in options.only:
        sizes = [(n, size // shrink) for n, size in SAMPLES.items()]
        cells = [(case, *each) for case in CASES for each in sizes]
        found = run_cells(false_alarms, cells, options.n_jobs)
        rows = [[case, *(found[(case, *each)] for each in sizes)] for case in CASES]
        print_table("False alarms", ["", *(f"{n} rows" for n in SAMPLES)], rows)
    if "speed" in options.only:
        with threadpool_limits(1):
            rows = speed(100_000 // shrink)
        print_table("Ten columns", ["against", "own s", "its s", "ratio"], rows)


if __name__ == "__main__":
    import cells  # workers cannot find a cached function in __main__

    cells.main()
