"""Time skbp against other detectors and other Qn's, in one run.

Run it on an idle machine: times are the best of a few, on one core.
"""

import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from common import parse_options, peak, print_table, seconds, seeded
from comparison import DETECTORS
from statsmodels.robust.scale import qn_scale as statsmodels_qn
from threadpoolctl import threadpool_limits

import skbp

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


def main() -> None:
    options = parse_options(__doc__, ["speed"])
    warnings.simplefilter("ignore")
    large = 50_000 if options.quick else 1_000_000
    with threadpool_limits(1):
        ratios(large, cost(large))


if __name__ == "__main__":
    main()
