"""Measure NoveltyDetector: how many clean new rows it flags, and what it finds.

Every rate is a mean over histories. The part "peer" runs if the variable ADBENCH names
a folder of that benchmark's sets. It needs nonconform, and so Python 3.12 or later.
"""

import os
import warnings
from collections import defaultdict
from itertools import product
from pathlib import Path
from typing import Any

import cells
import numpy as np
from common import DISTRIBUTIONS, parse_options, print_table, run_cells, seconds, seeded
from real_tables import real_columns
from scipy import stats
from sklearn.base import clone
from sklearn.ensemble import IsolationForest

import skbp
from skbp import BPOutlierDetector, NoveltyDetector

ALPHAS = 0.05, 0.01, 0.001
PLAIN = {
    "BP": BPOutlierDetector(),
    "Davies-Gather": skbp.DaviesGatherDetector(),
    "Davies-Gather, mle": skbp.DaviesGatherDetector(method="mle"),
    "Rosner": skbp.RosnerDetector(),
    "Rosner, exact": skbp.RosnerDetector(calibration="exact"),
    "Bolshev": skbp.BolshevDetector(),
    "Hawkins": skbp.HawkinsDetector(),
}
UNNAMED = {
    "uniform": stats.uniform(),
    "normal": DISTRIBUTIONS["normal"],
    "exponential": stats.expon(),
    "lognormal(1)": stats.lognorm(1),
    "Poisson(3)": stats.poisson(3),
    "t(3)": stats.t(3),
    "Pareto(2)": stats.pareto(2),
    "Cauchy": stats.cauchy(),
}
RELATED = {
    "CellDetector": skbp.CellDetector(),
    "RegressionDetector": skbp.RegressionDetector(),
    "MahalanobisDetector": skbp.MahalanobisDetector(),
    'MahalanobisDetector, "any"': skbp.MahalanobisDetector("any"),
}
WITH_FAMILY = {
    each.__name__: each
    for each in (BPOutlierDetector, skbp.RegressionDetector, skbp.MahalanobisDetector)
}


def quiet() -> None:
    warnings.simplefilter("ignore", skbp.OutlierWarning)


def bounds(histories: Any, alpha: float, **options: Any) -> tuple[Any, Any]:
    """The bounds after each history, a row of the array. Each is a group of one fit."""
    quiet()
    keys = np.arange(len(histories)).repeat(histories.shape[1])
    detector = BPOutlierDetector(correction=None, **options)
    gate = NoveltyDetector(skbp.PerGroup(detector, by=0), alpha=alpha)
    gate.fit(np.column_stack([keys, histories.ravel()]))
    return gate.lower_[:, 0], gate.upper_[:, 0]


def outside(distribution: Any, lower: Any, upper: Any, step: float = 0) -> float:
    """The true share of new values outside the bounds, after rounding to `step`."""
    if step:
        lower = (np.ceil(lower / step) - 0.5) * step
        upper = (np.floor(upper / step) + 0.5) * step
    with np.errstate(over="ignore"):
        under = distribution.cdf(np.nextafter(lower, -np.inf))
        return float(np.mean(under + distribution.sf(upper)))


def times_alpha(
    family: str, name: str, n: int, step: float, values: int
) -> list[float]:
    distribution = (DISTRIBUTIONS | UNNAMED)[name]
    count = int(np.clip(values * 30 // n**2, values // 2500, values // 10))
    x = distribution.rvs((count, n), random_state=seeded("new", name, n, step))
    x = np.round(x / step) * step if step else x
    return [
        outside(distribution, *bounds(x, alpha, family=family), step) / alpha
        for alpha in ALPHAS
    ]


def show_ratios(title: str, cases: dict, sizes: list[int], options: Any) -> None:
    values = 10**5 if options.quick else 10**6
    keys = {
        (label, n): (family, name, n, step, values)
        for (label, (family, name, step)), n in product(cases.items(), sizes)
    }
    found = run_cells(times_alpha, keys.values(), options.n_jobs)
    rows = [
        [label, *(" / ".join(f"{r:.2f}" for r in found[keys[label, n]]) for n in sizes)]
        for label in cases
    ]
    title += ": the rate over alpha, at 0.05 / 0.01 / 0.001"
    print_table(title, ["", *(f"n = {n}" for n in sizes)], rows)


def named(options: Any) -> None:
    cases = {name: (name, name, 0) for name in DISTRIBUTIONS}
    for step in (0.25, 1):
        cases[f"normal, rounded to {step} sigma"] = "normal", "normal", 4 * step
    show_ratios("A named family", cases, [8, 15, 33, 100, 1000], options)


def unnamed(options: Any) -> None:
    cases = {name: ("any", name, 0) for name in UNNAMED}
    show_ratios('"any"', cases, [10, 30, 100, 1000], options)


def plain_ratio(name: str, n: int, count: int) -> float:
    quiet()
    X = seeded("plain", n).normal(size=(n, count))
    fit = clone(PLAIN[name]).set_params(correction=None).fit(X)
    return outside(stats.norm, fit.lower_, fit.upper_) / (0.05 / n)


def plain(options: Any) -> None:
    sizes, count = [8, 10, 30, 100, 1000], 2000 if options.quick else 20_000
    found = run_cells(plain_ratio, product(PLAIN, sizes, [count]), options.n_jobs)
    rows = [[name, *(f"{found[name, n, count]:.1f}" for n in sizes)] for name in PLAIN]
    title = "A plain detector: clean new values flagged, over alpha / n"
    print_table(title, ["", *(f"n = {n}" for n in sizes)], rows)


def on_real_column(name: str, x: Any, n: int) -> list[float]:
    """Shuffle the column, take n values as the history, and the others as new."""
    quiet()
    x = seeded("real", name, n).permutation(x)[: n + 5000, None]
    history, new = x[:n], x[n:]
    far = [[history.max() + 1.5 * np.ptp(history)]]
    gate = NoveltyDetector().fit(history)
    pvalues, dirty = gate.score_samples(new), history.copy()
    dirty[: max(1, n // 50)] = 1000 * np.abs(history).max()
    return [
        not gate.detector_.n_outliers_[0] and np.ptp(history) > 0,
        *((pvalues <= alpha).mean() for alpha in ALPHAS),
        gate.score_samples(far)[0] <= 0.001,
        NoveltyDetector().fit(dirty).score_samples(far)[0] <= 0.001,
    ]


def real(options: Any) -> None:
    columns, rows = list(real_columns("published").items()), []
    for n in (30, 100, 1000):
        chosen = [each for each in columns if len(each[1]) >= n + max(20, n // 5)]
        found = np.array(
            [on_real_column(*each, n) for each in chosen[:: 1 + 9 * options.quick]]
        )
        for label, part in {"no flag": found[found[:, 0] > 0], "all": found}.items():
            _, *rates, power, dirty = part.mean(axis=0)
            figures = [*(f"{r:.4f}" for r in rates), f"{power:.2f}", f"{dirty:.2f}"]
            rows.append([n, f"{label} ({len(part)})", *figures])
    header = ["history", "columns", *(f"at {alpha}" for alpha in ALPHAS)]
    header += ["1.5 ranges out, found at 0.001", "the same, with 2% gross errors"]
    print_table("Real columns", header, rows)


def rates_of(detector: Any, history: Any, new: Any) -> list[float]:
    """The number of flags in the history, and then the rate at each alpha."""
    quiet()
    gate = NoveltyDetector(detector).fit(history)
    pvalues = gate.score_samples(new)
    flags = np.sum(gate.detector_.n_outliers_)
    return [flags, *((pvalues <= alpha).mean() for alpha in ALPHAS)]


def on_real_table(name: str, n: int, copy: int) -> list[float]:
    table = cells.table(name)[0]
    table = table.iloc[seeded("table", name, n, copy).permutation(len(table))]
    if len(table) < n + 20:
        return [np.nan] * (1 + len(ALPHAS))
    return rates_of(skbp.CellDetector(), table[:n], table[n:])


def on_real_numbers(name: str, family: str, title: str) -> list[float]:
    """The rates after a history of 100 rows, as a mean over four shuffles."""
    (table, measured), found = cells.table(name), []
    for copy in range(4):
        X = seeded("numbers", name, copy).permutation(table[measured].to_numpy())
        found.append(rates_of(WITH_FAMILY[title](family=family), X[:100], X[100:])[1:])
    return np.mean(found, axis=0)


def on_normal_table(name: str, n: int, copy: int) -> list[float]:
    rng = seeded("normal table", n, copy)
    X = rng.normal(size=(n + 5000, 4)) + rng.normal(size=(n + 5000, 1))
    return rates_of(RELATED[name], X[:n], X[n:])


def related(options: Any) -> None:
    sizes, rows = [50, 100, 500], defaultdict(list)
    cases = [("CellDetector, real tables", on_real_table, cells.PUBLISHED, 4)]
    cases += [(f"{name}, normal", on_normal_table, [name], 100) for name in RELATED]
    for (label, function, names, count), n in product(cases, sizes):
        runs = product(names, [n], range(count // 4 if options.quick else count))
        found = np.array(list(run_cells(function, runs, options.n_jobs).values()))
        parts = {label: found}
        if function is on_real_table:
            parts["the same, with no flag in the history"] = found[found[:, 0] == 0]
        for name, part in parts.items():
            means = np.nanmean(part[:, 1:], axis=0)
            rows[name].append("{:.3f} / {:.4f} / {:.4f}".format(*means))
    title = "Related columns: the rate at 0.05 / 0.01 / 0.001"
    header = ["", *(f"n = {n}" for n in sizes)]
    print_table(title, header, [[name, *row] for name, row in rows.items()])


def misfit(options: Any) -> None:
    names = [name for name in cells.PUBLISHED if len(cells.table(name)[0]) >= 120]
    names, families, rows = names[:: 1 + 4 * options.quick], ["normal", "any"], []
    runs = product(names, families, WITH_FAMILY)
    found = run_cells(on_real_numbers, runs, options.n_jobs)
    for title in WITH_FAMILY:
        means = [
            np.mean([found[n, each, title] for n in names], 0) for each in families
        ]
        rows.append([title, *("{:.3f} / {:.4f} / {:.4f}".format(*m) for m in means)])
    title = f"{len(names)} real tables: the rate at 0.05 / 0.01 / 0.001"
    print_table(title, ["", *(f'"{each}"' for each in families)], rows)


def by_nonconform(history: Any, new: Any) -> Any:
    """Split conformal p-values of an isolation forest, with half for calibration."""
    import nonconform

    forest = IsolationForest(random_state=0)
    peer = nonconform.ConformalDetector(forest, nonconform.Split(n_calib=0.5), seed=0)
    return peer.fit(history).compute_p_values(new)


PEERS = {
    "NoveltyDetector()": lambda history, new: (
        NoveltyDetector().fit(history).score_samples(new)
    ),
    "NoveltyDetector(CellDetector())": lambda history, new: (
        NoveltyDetector(skbp.CellDetector()).fit(history).score_samples(new)
    ),
    "nonconform": by_nonconform,
}


def on_adbench(path: Path, kind: str, copy: int) -> list[list[float]]:
    """The history is half of the clean rows; the others, and the anomalies, are new."""
    quiet()
    with np.load(path) as data:
        X, y, rng = data["X"].astype(float), data["y"], seeded("peer", path.stem, copy)
    clean, odd = rng.permutation(X[~y]), rng.permutation(X[y])
    history, clean = np.array_split(clean, 2)
    if kind == "100 rows":
        history = history[:100]
    if kind == "2% anomalies":
        count = min(round(0.02 * len(history)), len(odd) // 2)
        history, odd = rng.permutation(np.vstack([history, odd[:count]])), odd[count:]
    is_odd, found = np.arange(len(odd) + len(clean)) < len(odd), []
    for method in PEERS.values():
        p = method(history, np.vstack([odd, clean]))
        chosen = stats.false_discovery_control(p) <= 0.1
        false_share = (chosen & ~is_odd).sum() / max(chosen.sum(), 1)
        flagged = p <= 0.01
        found.append(
            [
                flagged[is_odd].mean(),
                flagged[~is_odd].mean(),
                chosen[is_odd].mean(),
                false_share,
            ]
        )
    return found


def peer(options: Any) -> None:
    if not (folder := os.environ.get("ADBENCH")):
        print("\nADBENCH names no folder, so the peer is not measured.")
        return
    paths, rows = sorted(Path(folder).glob("*.npz")), []
    for kind in ("clean", "100 rows", "2% anomalies"):
        runs = product(paths, [kind], range(1 if options.quick else 5))
        means = np.mean(list(run_cells(on_adbench, runs, options.n_jobs).values()), 0)
        rows += [
            [kind, name, *(f"{each:.3f}" for each in mean)]
            for name, mean in zip(PEERS, means, strict=True)
        ]
    header = ["history", "", "found at 0.01", "clean rows flagged"]
    header += ["found at an FDR of 0.1", "true FDR"]
    print_table("ADBench", header, rows)


def time(options: Any) -> None:
    quiet()
    rng, rows = seeded("time"), []
    by_column = {'"any"': BPOutlierDetector("any"), '"normal"': BPOutlierDetector()}
    cases = [*product(by_column.items(), [(100, 1), (1000, 10), (100_000, 10)])]
    cases += product(RELATED.items(), [(1000, 5)])
    for (name, detector), (n, p) in cases:
        X, new = (
            rng.normal(size=(size, p)) for size in (n, 10**6 // (1 + 9 * options.quick))
        )
        gate = NoveltyDetector(detector)
        fit = seconds(gate.fit, X) / seconds(detector.fit, X)
        plain = seconds(detector.predict, new)
        ratios = (
            fit,
            *(
                seconds(each, new) / plain
                for each in (gate.predict, gate.score_samples)
            ),
        )
        rows.append([name, f"{n} by {p}", *(f"{each:.1f}" for each in ratios)])
    header = ["detector", "history", "fit", "predict", "score_samples, over predict"]
    print_table("Time over the detector's own, with a million new rows", header, rows)


def main() -> None:
    parts = {
        each.__name__: each
        for each in (named, unnamed, plain, real, related, misfit, peer, time)
    }
    options = parse_options(__doc__, list(parts))
    for name in options.only:
        parts[name](options)


if __name__ == "__main__":
    main()
