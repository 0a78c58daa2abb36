"""What all detectors share: fit the bounds, then compare with them."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, OutlierMixin
from sklearn.metrics import f1_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._engine.notes import name_columns, warn_of
from .._engine.parallel import find_in_parallel
from .._engine.settings import Column, Settings
from .._laws.baselines import Baseline
from .._options import check_choice, check_resolution
from .._procedures.base import Procedure
from .._reading.arrays import column_labels, is_frame, read_table
from .._reading.columns import per_column
from .._typing import Bools, Floats, Ints
from . import reports, scoring
from .fitted import FittedColumns


class BaseDetector(OutlierMixin, BaseEstimator, ABC):
    """A test on each column; a row is an outlier if any of its cells is."""

    def __init__(
        self,
        family: Any,
        alpha: float,
        alternative: str,
        resolution: Any,
        correction: str | None,
        n_jobs: int | None,
    ) -> None:
        self.family = family
        self.alpha = alpha
        self.alternative = alternative
        self.resolution = resolution
        self.correction = correction
        self.n_jobs = n_jobs

    @abstractmethod
    def _procedure(self, baseline: Baseline, n: int) -> Procedure:
        """The test for samples of size `n`, with this detector's own options."""

    def fit(self, X: Any, y: Any = None) -> "BaseDetector":
        """Test each column of `X`, and keep its bounds. `y` is ignored."""
        values = read_table(X)
        labels = column_labels(X if is_frame(X) else values)
        check_choice("correction", self.correction, ("bonferroni", None))
        settings = Settings(self._procedure, self.alpha, self.alternative)
        if self.correction:
            settings = replace(settings, alpha=settings.alpha / len(labels))
        families = per_column(
            "family", self.family, "normal", labels, settings.read_family
        )
        steps = per_column(
            "resolution", self.resolution, "auto", labels, check_resolution
        )
        columns = list(map(Column, labels, families, steps))
        findings = find_in_parallel(values, columns, settings, self.n_jobs)
        if findings.verdicts["n"].max() < settings.fewest:
            raise ValueError(
                f"No column of X has the {settings.fewest} usable values that a test needs "
                f"(n_samples={len(values)}). Collect more rows."
            )
        warn_of(findings.notes, lambda n: name_columns(labels, n), True)
        validate_data(self, X if is_frame(X) else values, skip_check_array=True)
        verdicts = {
            k: findings.verdicts[k].copy() for k in findings.verdicts.dtype.names or ()
        }
        self.families_ = [family.name for family in findings.families]
        self.location_, self.scale_ = verdicts["location"], verdicts["scale"]
        self.lower_, self.upper_ = verdicts["lower"], verdicts["upper"]
        self.pvalues_, self.n_outliers_ = verdicts["pvalue"], verdicts["n_outliers"]
        self.n_samples_, self.resolution_ = verdicts["n"], verdicts["resolution"]
        self.offset_ = -1.0
        # Pickles hold these, so they are plain data and must stay readable.
        self._alone = verdicts["alone_lower"], verdicts["alone_upper"]
        self._family_specs = [family.spec for family in findings.families]
        self._labels = labels
        return self

    def outlier_mask(self, X: Any) -> Bools:
        """Say for each cell whether it lies outside its column's bounds."""
        return self._outside(self._read(X))

    def predict(self, X: Any) -> Ints:
        """Label each row: -1 for an outlier, 1 for an inlier."""
        return np.where(self.outlier_mask(X).any(axis=1), -1, 1)

    def decision_function(self, X: Any) -> Floats:
        """Return `score_samples` plus one: negative for outliers."""
        return self.score_samples(X) - self.offset_

    def score_samples(self, X: Any) -> Floats:
        """Return minus each row's largest distance from the centre.

        Distances are in units of the distance to the bound, so outliers score under
        -1. Scores are always finite.
        """
        values = self._read(X)
        return -FittedColumns(self).distances(values, self._outside(values)).max(axis=1)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return F1 of the outlier class, or without labels how well the family fits.

        Labels are -1 (outlier) and 1; or 1 (outlier) and 0; or True (outlier) and
        False. Without labels the score compares families, ignores alpha, and takes no
        `sample_weight`.
        """
        values = self._read(X)
        truth = scoring.read_labels(y, len(values))
        if truth is not None:
            flagged = self._outside(values).any(axis=1)
            return f1_score(
                truth, flagged, sample_weight=sample_weight, zero_division=1
            )
        if sample_weight is not None:
            raise ValueError("sample_weight needs labels. Pass y, or leave it out.")
        return scoring.family_score(FittedColumns(self), values)

    def report(self, X: Any) -> Any:
        """Return a pandas frame of the flagged cells of `X`, worst first.

        Its columns are ``row``, ``column``, ``value``, ``zscore``, ``side`` ("lower"
        or "upper") and ``alone``, which is False where a value is flagged only as
        part of a group.
        """
        return reports.flagged_cells(self, X)

    def summary(self) -> Any:
        """Return a pandas frame with the fit and the verdict of each column."""
        check_is_fitted(self)
        return reports.column_summary(self)

    def _read(self, X: Any) -> Floats:
        check_is_fitted(self)
        if is_frame(X):  # wrong names explain more than a wrong type does
            validate_data(self, X, skip_check_array=True, reset=False)
            self._check_order(column_labels(X))
            return read_table(X)
        return validate_data(self, read_table(X), skip_check_array=True, reset=False)

    def _check_order(self, labels: list[Any]) -> None:
        """scikit-learn checks only string names, and not in every kind of frame."""
        if labels != self._labels and set(labels) == set(self._labels):
            raise ValueError(
                "X has its columns in another order than at fit. Select them in the "
                "order of the detector's summary()."
            )

    def _outside(self, values: Floats) -> Bools:
        return (values < self.lower_) | (values > self.upper_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
