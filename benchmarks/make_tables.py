"""Simulate the null distributions that ship in ``skbp/_calibration/data``.

Each sample size has its own seed and is saved when done, so a stopped run resumes.
Delete ``benchmarks/.partial`` to start afresh.
"""

import argparse
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from tqdm import tqdm

from skbp._calibration import predictive
from skbp._calibration.simulate import Pilot, quantiles, whole_samples
from skbp._calibration.tables import SIZES, table_names
from skbp._families.names import LOCATION_SCALE
from skbp._procedures.base import Procedure, Sample
from skbp._procedures.bp import BP, WINDOW
from skbp._procedures.davies_gather import DaviesGather

SEED = 20201203
BASELINES = [
    "normal",
    "logistic",
    "laplace",
    "cauchy",
    "gumbel",
]  # the rest share these
# The last is no test: it stands for the z-score of a new value.
METHODS = ["robust", "mle", "new_value"]
POINTS = 10_000  # of the estimates, on which the tail of that z-score is evaluated
PILOT = 1000  # larger samples are derived from this size and the next
PARTIAL = Path(__file__).parent / ".partial"
DATA = Path(__file__).parents[1] / "skbp" / "_calibration" / "data"


def sample_count(method: str, n: int) -> int:
    if method == "new_value":
        return int(np.clip(10**7 // n, 20_000, 1_000_000))
    if method == "mle":
        return 400_000 if n <= 30 else 200_000
    return 1_000_000 if n <= 30 else 250_000


def tabulate(procedures: list[Procedure], samples: list[Sample]) -> dict:
    """Return one row of each table that these procedures need."""
    rows = {}
    for procedure in procedures:
        for sides in {procedure.two_sides(), ("upper",)}:
            scores = [
                np.concatenate([procedure.score(sample, side) for sample in samples])
                for side in sides
            ]
            for name, row in zip(
                table_names(procedure, sides), quantiles(scores), strict=True
            ):
                rows[f"{name} {procedure.n}"] = row
    return rows


def tabulate_new_value(baseline: Any, n: int, size: int, rng: Any) -> dict:
    """Return the rows for `n`, and from a pilot size those for all larger sizes."""
    estimates, rows = predictive.draw_estimates(baseline, n, size, rng), {}
    larger = predictive.SIZES[(n <= predictive.SIZES) & (n % 2 == predictive.SIZES % 2)]
    for large in larger if n >= PILOT else [n]:
        for end in ["upper"] if baseline.symmetric else ["lower", "upper"]:
            rows[f"{predictive.table_name(baseline, end)} {large}"] = (
                predictive.quantiles(
                    baseline, predictive.enlarged(estimates, n / large), end, POINTS
                )
            )
    return rows


def tabulate_tests(baseline: Any, method: str, n: int, size: int, rng: Any) -> dict:
    # Procedures with the same estimates share their samples.
    procedures: list[Procedure] = [DaviesGather(baseline, n, method)]
    procedures += [BP(baseline, n)] * (method == "robust")
    if n < PILOT:
        return tabulate(procedures, list(whole_samples(procedures[0], size, rng)))
    pilot, rows = Pilot.draw(procedures[0], WINDOW, size, rng), {}
    for large in SIZES[(n <= SIZES) & (n % 2 == SIZES % 2)]:
        enlarged = [replace(procedure, n=int(large)) for procedure in procedures]
        rows |= tabulate(enlarged, [pilot.enlarged(enlarged[0])])
    return rows


def simulate(family: str, method: str, n: int) -> Path:
    path = PARTIAL / f"{family}_{method}_{n}.npz"
    if path.exists():
        return path
    rng = np.random.default_rng(
        [SEED, BASELINES.index(family), METHODS.index(method), n]
    )
    baseline, size = LOCATION_SCALE[family].baseline, sample_count(method, n)
    if method == "new_value":
        rows = tabulate_new_value(baseline, n, size, rng)
    else:
        rows = tabulate_tests(baseline, method, n, size, rng)
    np.savez(path.with_suffix(".tmp.npz"), **rows)
    return path.with_suffix(".tmp.npz").replace(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--only", nargs="+", choices=METHODS, default=METHODS)
    options = parser.parse_args()
    run = Parallel(options.n_jobs, return_as="generator")
    PARTIAL.mkdir(exist_ok=True)
    jobs = [
        (family, method, n)
        for method in options.only
        for family in BASELINES
        for n in (predictive.SIZES if method == "new_value" else SIZES).tolist()
        if n <= PILOT + 1
    ]
    tables = defaultdict(dict)
    for path in tqdm(run(delayed(simulate)(*job) for job in jobs), total=len(jobs)):
        with np.load(path) as rows:
            for key, row in rows.items():
                name, n = key.split()
                tables[name][int(n)] = row
    for name, rows in tables.items():
        np.save(
            DATA / name, np.array([rows[n] for n in sorted(rows)], dtype=np.float32)
        )


if __name__ == "__main__":
    main()
