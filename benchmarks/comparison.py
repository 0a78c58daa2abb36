"""Compare what skbp and other detectors flag, each at its default settings.

The part "readme" prints the README's table, and draws its picture as comparison.png in
the current folder. The part "all" has more detectors and more kinds of outlier.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from any_family import fences
from common import parse_options, print_table, run_cells, seeded
from pyod.models.ecod import ECOD
from pyod.models.mad import MAD
from scikit_posthocs import outliers_gesd
from sklearn.covariance import EllipticEnvelope
from sklearn.ensemble import IsolationForest
from sklearn.neighbors import LocalOutlierFactor

import skbp
from skbp.simulation import contaminated_sample

CANDIDATES = 100  # max_outliers of the two ESD tests


def by_labels(detector: Any) -> Callable:
    return lambda X: detector.fit_predict(X) < 0


def by_column(rule: Callable) -> Callable:
    return lambda X: np.any([rule(x) for x in X.T], axis=0)


# Each takes a table, and says which rows are outliers.
IN_README: dict[str, Callable] = {
    "skbp BP": by_labels(skbp.BPOutlierDetector()),
    'skbp BP, "any"': by_labels(skbp.BPOutlierDetector("any")),
    "IsolationForest": by_labels(IsolationForest(random_state=0)),
    "LocalOutlierFactor": by_labels(LocalOutlierFactor()),
    "EllipticEnvelope": by_labels(EllipticEnvelope(random_state=0)),
    "box-plot rule": by_column(partial(fences, width=1.5)),
}
DETECTORS: dict[str, Callable] = IN_README | {
    'skbp BP, "auto"': by_labels(skbp.BPOutlierDetector("auto")),
    "skbp Mahalanobis": by_labels(skbp.MahalanobisDetector()),
    "skbp Davies-Gather": by_labels(skbp.DaviesGatherDetector()),
    "skbp Rosner": by_labels(skbp.RosnerDetector(max_outliers=CANDIDATES)),
    "PyOD ECOD": lambda X: ECOD().fit(X).labels_ > 0,
    "PyOD MAD": by_column(lambda x: MAD().fit(x[:, None]).labels_),
    "scikit-posthocs ESD": by_column(
        lambda x: outliers_gesd(x, min(CANDIDATES, len(x) // 2), hypo=True)
    ),
}


def five_errors(rng: np.random.Generator) -> tuple[Any, Any]:
    """Errors of 5 to 8 standard deviations, on either side."""
    X, truth = rng.normal(size=(1000, 1)), np.arange(1000) < 5
    X[truth, 0] = rng.choice([-1, 1], 5) * rng.uniform(5, 8, 5)
    return X, truth


def odd_combinations(rng: np.random.Generator) -> tuple[Any, Any]:
    X = rng.multivariate_normal([0, 0], [[1, 0.95], [0.95, 1]], 1000)
    truth = np.arange(1000) < 30
    X[truth] = rng.choice([-1, 1], (30, 1)) * rng.normal([1.5, -1.5], 0.1, (30, 2))
    return X, truth


def planted(rng: np.random.Generator, r: int, **options: Any) -> tuple[Any, Any]:
    x, truth = contaminated_sample(1000, r, random_state=rng, **options)
    return x[:, None], truth


SCENES = {
    "clean, normal": partial(planted, r=0),
    "normal, with 5 errors": five_errors,
    "clean, lognormal": partial(planted, r=0, family="lognormal"),
    "3% near the border": partial(planted, r=30, distance=0.4),
    "25% on one side": partial(planted, r=250, alternative="greater"),
    "3% odd combinations": odd_combinations,
}
SCENES_IN_README = list(SCENES)[:3]


def measure(name: str, scene: str, size: int) -> str:
    warnings.simplefilter("ignore")
    rng, counts = seeded(scene), []
    for _ in range(size):
        X, truth = SCENES[scene](rng)
        flagged = DETECTORS[name](X)
        counts.append([flagged.any(), flagged[truth].sum(), flagged[~truth].sum()])
    alarms, found, innocent = np.mean(counts, axis=0)
    return f"{found / truth.sum() if truth.any() else alarms:.0%} ({innocent:.1f})"


def compare(names: Sequence[str], scenes: Sequence[str], size: int, jobs: int) -> None:
    found = run_cells(measure, product(names, scenes, [size]), jobs)
    rows = [[name, *(found[name, scene, size] for scene in scenes)] for name in names]
    title = "Clean samples with a flag, or outliers found (innocent rows flagged)"
    print_table(title, ["n = 1000", *scenes], rows)


def draw() -> None:
    """Show the first sample of each scene, with a strip for each detector."""
    figure, axes = plt.subplots(1, 3, figsize=(11, 3.7), layout="constrained")
    jitter = seeded("jitter").uniform(-0.27, 0.27, 1000)
    styles: dict[str, dict[str, Any]] = {
        "kept": {"color": "0.78", "s": 4},
        "clean, but flagged (with their count)": {"color": "#cc3311", "s": 9},
        "error found": {"color": "#0077bb", "s": 34, "marker": "D"},
        "error missed": {"color": "k", "s": 34, "marker": "x"},
    }
    for ax, scene in zip(axes, SCENES_IN_README, strict=True):
        (X, truth), counts = SCENES[scene](seeded(scene)), []
        for row, detect in enumerate(IN_README.values()):
            kinds = detect(X) + 2 * truth
            for kind, label in zip([0, 1, 3, 2], styles, strict=True):
                shown = kinds == kind
                ax.scatter(X[shown], row + jitter[shown], **styles[label])
            counts.append(str(np.sum(kinds == 1)))
        ax.set(title=f"1000 values: {scene}", ylim=(len(IN_README) - 0.5, -0.5))
        ax.set_yticks(range(len(IN_README)), IN_README)
        ax.tick_params(labelleft=ax is axes[0])
        beside = ax.secondary_yaxis("right")
        beside.set_yticks(range(len(counts)), counts, color="#cc3311", weight="bold")
        for each in (ax, beside):
            each.tick_params(axis="y", length=0)
            each.spines[["left", "right", "top"]].set_visible(False)
    markers = axes[0].collections[: len(styles)]
    figure.legend(markers, styles, loc="outside lower center", ncols=4, frameon=False)
    figure.savefig("comparison.png", dpi=100)


def main() -> None:
    options = parse_options(__doc__, ["readme", "all"])
    warnings.simplefilter("ignore")
    size, jobs = 10 if options.quick else 1000, options.n_jobs
    if "readme" in options.only:
        draw()
        compare(list(IN_README), SCENES_IN_README, size, jobs)
    if "all" in options.only:
        compare(list(DETECTORS), list(SCENES), size, jobs)


if __name__ == "__main__":
    main()
