"""Compare skbp with other detectors and other Qn's, in one run.

Run it on an idle machine: times are the best of a few, on one core.
"""

import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import parse_options, peak, print_table, run_cells, seconds, seeded
from pyod.models.ecod import ECOD
from pyod.models.mad import MAD
from scikit_posthocs import outliers_gesd
from sklearn.covariance import EllipticEnvelope
from sklearn.ensemble import IsolationForest
from statsmodels.robust.scale import qn_scale as statsmodels_qn
from threadpoolctl import threadpool_limits

import skbp
from skbp.simulation import contaminated_sample

CANDIDATES = 100  # max_outliers of the two ESD tests
# Each takes a table, with its own defaults, and says which rows are outliers.
DETECTORS: dict[str, Callable] = {
    "skbp BP": lambda X: skbp.BPOutlierDetector().fit_predict(X) < 0,
    "skbp BP, auto": lambda X: skbp.BPOutlierDetector("auto").fit_predict(X) < 0,
    "skbp BP, any": lambda X: skbp.BPOutlierDetector("any").fit_predict(X) < 0,
    "skbp Mahalanobis": lambda X: skbp.MahalanobisDetector().fit_predict(X) < 0,
    "skbp Davies-Gather": lambda X: skbp.DaviesGatherDetector().fit_predict(X) < 0,
    "skbp Rosner": lambda X: (
        skbp.RosnerDetector(max_outliers=CANDIDATES).fit_predict(X) < 0
    ),
    "IsolationForest": lambda X: IsolationForest(random_state=0).fit_predict(X) < 0,
    "EllipticEnvelope": lambda X: EllipticEnvelope(random_state=0).fit_predict(X) < 0,
    "PyOD ECOD": lambda X: ECOD().fit(X).labels_ > 0,
    "PyOD MAD": lambda X: np.any([MAD().fit(x[:, None]).labels_ for x in X.T], axis=0),
    "scikit-posthocs ESD": lambda X: np.any(
        [outliers_gesd(x, min(CANDIDATES, len(x) // 2), hypo=True) for x in X.T], axis=0
    ),
}
R_PROGRAM = (
    'x <- readBin(commandArgs(TRUE)[1], "double", 1e7); q <- robustbase::Qn(x, 1); '
    'times <- replicate(3, system.time(robustbase::Qn(x, 1))[["elapsed"]]); '
    'cat(min(times), sprintf("%.17g", q))'
)


def robustbase_seconds(x: Any) -> float:
    """Time R's Qn, and check that it gives ours; NaN where R lacks robustbase."""
    if not shutil.which("Rscript"):
        return np.nan
    with tempfile.TemporaryDirectory() as folder:
        x.tofile(path := Path(folder) / "x")
        done = subprocess.run(["Rscript", "-e", R_PROGRAM, path], capture_output=True)
    if done.returncode:
        return np.nan
    elapsed, difference = map(float, done.stdout.split())
    assert np.isclose(difference * skbp.qn_scale([0, 1]), skbp.qn_scale(x), rtol=1e-6)
    return elapsed


def cost(large: int) -> dict[tuple[str, int], float]:
    times, rows = {}, []
    for name, function in DETECTORS.items():
        for n in (100, large):
            X = seeded(n).normal(size=(n, 1))
            times[name, n] = seconds(function, X)
        ratio = times[name, large] / times["skbp BP", large]
        both = (f"{1000 * times[name, n]:.4g}" for n in (100, large))
        rows.append([name, *both, f"{ratio:.2f}", f"{peak(function, X):.1f}"])
    header = ["", "ms, 100 values", f"ms, {large:,}", "over BP", "peak memory / data"]
    print_table("Fit and label one normal column", header, rows)
    return times


def ratios(large: int, times: dict[tuple[str, int], float]) -> None:
    rng, bp = seeded("ratios"), DETECTORS["skbp BP"]
    x, wide = rng.normal(size=large), rng.normal(size=(100, 3000))
    huge = rng.normal(size=(10 * large, 1))
    qn, clean = seconds(skbp.qn_scale, x), times["skbp BP", large]
    dirty = np.where(rng.random(large) < 0.1, 20 + x, x)
    cauchy = skbp.BPOutlierDetector("cauchy").fit_predict
    found = {
        "qn_scale over BP": qn / clean,
        "robustbase's Qn over ours": robustbase_seconds(x) / qn,
        "statsmodels' Qn over ours, 10,000 values": seconds(statsmodels_qn, x[:10_000])
        / seconds(skbp.qn_scale, x[:10_000]),
        "BP with 10% outliers over clean": seconds(bp, dirty[:, None]) / clean,
        "BP on rounded values over clean": seconds(bp, x.round(1)[:, None]) / clean,
        "BP on Cauchy values over clean": seconds(
            cauchy, rng.standard_cauchy((large, 1))
        )
        / clean,
        "IsolationForest over BP, 100 values": times["IsolationForest", 100]
        / times["skbp BP", 100],
        "statsmodels' Qn alone over BP, 100 by 3000": seconds(statsmodels_qn, wide)
        / seconds(bp, wide),
        "scikit-posthocs' ESD over Rosner": times["scikit-posthocs ESD", large]
        / times["skbp Rosner", large],
        "BP on ten times the values over clean": seconds(bp, huge) / clean,
        "its peak memory over the column": peak(bp, huge),
        "BP over PyOD's MAD": clean / times["PyOD MAD", large],
    }
    rows = [[name, f"{ratio:.1f}"] for name, ratio in found.items()]
    print_table(f"Ratios, on {large:,} values unless said", ["", "ratio"], rows)


def odd_combinations(rng: np.random.Generator) -> tuple[Any, Any]:
    X = rng.multivariate_normal([0, 0], [[1, 0.95], [0.95, 1]], 1000)
    truth = np.arange(1000) < 30
    X[truth] = rng.choice([-1, 1], (30, 1)) * rng.normal([1.5, -1.5], 0.1, (30, 2))
    return X, truth


def planted(rng: np.random.Generator, r: int, **options: Any) -> tuple[Any, Any]:
    x, truth = contaminated_sample(1000, r, random_state=rng, **options)
    return x[:, None], truth


SCENES = {
    "clean": partial(planted, r=0),
    "clean, lognormal": partial(planted, r=0, family="lognormal"),
    "3% near the border": partial(planted, r=30, distance=0.4),
    "25% on one side": partial(planted, r=250, alternative="greater"),
    "3% odd combinations": odd_combinations,
}


def quality(name: str, scene: str, size: int) -> str:
    warnings.simplefilter("ignore")
    rng, counts = seeded(scene), []
    for _ in range(size):
        X, truth = SCENES[scene](rng)
        flagged = DETECTORS[name](X)
        counts.append([flagged.any(), flagged[truth].sum(), flagged[~truth].sum()])
    alarms, found, innocent = np.mean(counts, axis=0)
    return f"{found / truth.sum() if truth.any() else alarms:.0%} ({innocent:.1f})"


def main() -> None:
    options = parse_options(__doc__, ["speed", "quality"])
    warnings.simplefilter("ignore")
    if "speed" in options.only:
        large = 50_000 if options.quick else 1_000_000
        with threadpool_limits(1):
            ratios(large, cost(large))
    if "quality" in options.only:
        size = 10 if options.quick else 300
        cells = [(name, scene, size) for name in DETECTORS for scene in SCENES]
        found = run_cells(quality, cells, options.n_jobs)
        rows = [
            [name, *(found[name, scene, size] for scene in SCENES)]
            for name in DETECTORS
        ]
        title = "Clean samples with a flag, or outliers found (innocent rows flagged)"
        print_table(title, ["n = 1000", *SCENES], rows)


if __name__ == "__main__":
    main()
