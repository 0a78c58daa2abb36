"""Measure what each treatment of wrong cells does for a linear model's score.

One cell in a hundred is multiplied by 10, 100 or 0.1, in the test rows too.
"""

import warnings
from itertools import product
from typing import Any

import numpy as np
from common import parse_options, print_table, run_cells, seeded
from real_tables import load
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skbp
from skbp import BPOutlierDetector, CellDetector, OutlierTransformer

TARGETS = {
    ("modeldata", "concrete"): "compressive_strength",
    ("MASS", "Boston"): "medv",
    ("ISLR", "Auto"): "mpg",
    ("ISLR", "College"): "Outstate",
    ("openintro", "ames"): "price",
    ("ggplot2", "diamonds"): "price",
    ("modeldata", "credit_data"): "Status",
    ("MASS", "Pima.te"): "type",
    ("modeldata", "mlc_churn"): "churn",
}
MOST_ROWS, FACTORS = 3000, [10, 100, 0.1]


class Winsorizer(TransformerMixin, BaseEstimator):
    """Clip each column at the quantiles of 2% and 98%."""

    def fit(self, X: Any, y: Any = None) -> "Winsorizer":
        self.bounds_ = np.nanquantile(X, [0.02, 0.98], axis=0)
        return self

    def transform(self, X: Any) -> Any:
        return np.clip(X, *self.bounds_)


STEPS = {
    "none": "passthrough",
    "winsorize": Winsorizer(),
    "normal, clip": OutlierTransformer(),
    "normal, NaN": OutlierTransformer(strategy="nan"),
    '"any", clip': OutlierTransformer(BPOutlierDetector("any")),
    "cells, clip": OutlierTransformer(CellDetector()),
    "cells, NaN": OutlierTransformer(CellDetector(), strategy="nan"),
}


def spoil(X: Any, rng: Any) -> Any:
    return X * np.where(rng.random(X.shape) < 0.01, rng.choice(FACTORS, X.shape), 1)


def scores(source: tuple[str, str], copy: int) -> list[float]:
    """Five-fold R2, or the ROC AUC for two classes. Copy 0 is not spoiled."""
    warnings.simplefilter("ignore", skbp.OutlierWarning)
    table = load(*source).drop(columns=["rownames", "Order", "PID"], errors="ignore")
    table = table.sample(min(len(table), MOST_ROWS), random_state=0)
    y = table.pop(TARGETS[source])
    X = table.select_dtypes("number").to_numpy(float)
    X = spoil(X, seeded("treatments", source, copy)) if copy else X
    model, scoring = (
        (LogisticRegression(), "roc_auc") if y.nunique() == 2 else (Ridge(), "r2")
    )
    return [
        cross_val_score(
            make_pipeline(step, SimpleImputer(), StandardScaler(), model),
            X,
            y,
            cv=KFold(),
            scoring=scoring,
        ).mean()
        for step in STEPS.values()
    ]


def models(options: Any) -> None:
    copies = range(2 if options.quick else 6)
    found = run_cells(scores, product(TARGETS, copies), options.n_jobs)
    by_copy = np.reshape(list(found.values()), (len(TARGETS), len(copies), -1))
    for title, part in (("Spoiled", by_copy[:, 1:]), ("Untouched", by_copy[:, :1])):
        means = part.mean(axis=1)
        rows = zip(
            [*(each[1] for each in TARGETS), "mean"],
            [*means, means.mean(0)],
            strict=True,
        )
        lines = [[name, *(f"{each:.3f}" for each in row)] for name, row in rows]
        print_table(f"{title} tables", ["", *STEPS], lines)


def sizes(options: Any) -> None:
    """Errors of several sizes can pass for a long tail."""
    warnings.simplefilter("ignore", skbp.OutlierWarning)
    years = load("modeldata", "credit_data")["Seniority"].to_numpy(float)
    rows = []
    for alpha in (0.05, 0.005):
        found, largest = [], []
        for copy in range(20 if options.quick else 200):
            x = spoil(years, seeded("sizes", copy))
            flagged = skbp.bp_test(x, family="any", alpha=alpha).is_outlier
            found.append(flagged[x > 2 * years.max()].mean())
            largest.append(flagged[x.argmax()])
        rows.append([alpha, f"{np.mean(found):.2f}", f"{np.mean(largest):.2f}"])
    header = ["alpha", "found, of those over twice the true maximum", "the largest"]
    print_table('Years of seniority under "any"', header, rows)


def main() -> None:
    parts = {"models": models, "sizes": sizes}
    options = parse_options(__doc__, list(parts))
    for name in options.only:
        parts[name](options)


if __name__ == "__main__":
    main()
