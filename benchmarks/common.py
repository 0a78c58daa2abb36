"""What the benchmarks share: options, clean samples, and Markdown tables."""

import argparse
import timeit
import tracemalloc
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any
from zlib import crc32

import numpy as np
from joblib import Parallel, delayed
from scipy import stats
from sklearn.base import clone
from tqdm import tqdm

import skbp

# Drawn by SciPy, so that no check leans on the package's own distributions.
DISTRIBUTIONS = {
    "normal": stats.norm(50, 4),
    "logistic": stats.logistic(50, 2),
    "laplace": stats.laplace(50, 2),
    "cauchy": stats.cauchy(50, 2),
    "gumbel": stats.gumbel_r(5, 4),
    "gumbel_min": stats.gumbel_l(50, 3),
    "lognormal": stats.lognorm(0.8, scale=30),
    "loglogistic": stats.fisk(3, scale=30),
    "weibull": stats.weibull_min(1.5, scale=30),
    "frechet": stats.invweibull(3, scale=30),
}
ALTERNATIVES = ["two-sided", "greater", "less"]


def parse_options(description: str | None, parts: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="use few samples")
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    return parser.parse_args()


def seeded(*key: Any) -> np.random.Generator:
    """A generator for one cell of a table; none is seeded like the shipped tables."""
    return np.random.default_rng(crc32(repr(key).encode()))


def batches(
    distribution: Any, n: int, size: int, rng: np.random.Generator
) -> Iterator[Any]:
    """Draw `size` samples of `n`, as the columns of tables of bounded size."""
    width = max(1, 2**21 // n)
    for start in range(0, size, width):
        yield distribution.rvs(size=(min(width, size - start), n), random_state=rng).T


def fit_columns(detector: Any, X: Any) -> Any:
    """Test each column at the detector's full alpha, without warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", skbp.OutlierWarning)
        return clone(detector).set_params(correction=None).fit(X)


def run_cells(function: Callable, cells: Iterable[tuple], n_jobs: int) -> dict:
    """Compute ``function(*cell)`` for each cell, with a progress bar."""
    cells = list(cells)
    results = Parallel(n_jobs, return_as="generator")(
        delayed(function)(*cell) for cell in cells
    )
    return dict(zip(cells, tqdm(results, total=len(cells), leave=False), strict=True))


def standard_error(rate: float, size: int) -> float:
    return float(np.sqrt(rate * (1 - rate) / size))


def print_table(title: str, header: Sequence, rows: Iterable[Sequence]) -> None:
    print(f"\n{title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def seconds(function: Callable, data: Any) -> float:
    run = partial(function, data)
    first = timeit.timeit(run, number=1)
    return min(
        first, *timeit.repeat(run, number=1, repeat=int(np.clip(2 / first, 1, 300)))
    )


def peak(function: Callable, data: Any) -> float:
    """Peak memory that Python and NumPy allocate, over the size of the data."""
    tracemalloc.start()
    function(data)
    highest = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return highest / data.nbytes
