"""What all detectors share: choose and check columns, then answer from a judgement."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, OutlierMixin
from sklearn.metrics import f1_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._optional import require
from .._reading.frames import column_labels, library_of, row_labels
from .._reading.tables import as_2d, read_columns
from .._typing import Bools, Floats, Ints
from .._warnings import list_some, quote
from . import scoring
from .judgements import Judgement


class BaseDetector(OutlierMixin, BaseEstimator, ABC):
    @abstractmethod
    def summary(self) -> Any:
        """Return a pandas frame with the fit and the verdict."""

    @abstractmethod
    def _judge(self, table: Any) -> Judgement:
        """Judge a table whose columns have been checked."""

    @abstractmethod
    def _fit_scores(self, table: Any) -> list[float]:
        """How well the family fits each sample in the table that can tell."""

    def outlier_mask(self, X: Any) -> Bools:
        """Say for each cell of `X` whether it is flagged."""
        judged = judge(self, X)
        mask = np.zeros((len(judged.values), self.n_features_in_), dtype=bool)
        mask[:, judged.positions] = judged.outside
        return mask

    def predict(self, X: Any) -> Ints:
        """Label each row of `X`: -1 for an outlier, 1 for an inlier."""
        return np.where(judge(self, X).outside.any(axis=1), -1, 1)

    def decision_function(self, X: Any) -> Floats:
        """Return `score_samples` of `X` plus one: negative for outliers."""
        return self.score_samples(X) - self.offset_

    def score_samples(self, X: Any) -> Floats:
        """Return minus the largest distance from the centre, for each row of `X`.

        Distances are in units of the distance to the bound, so outliers score under
        -1. Scores are always finite.
        """
        return -judge(self, X).distances()

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return F1 of the outlier class, or without labels how well the family fits.

        The labels `y` of the rows of `X` are -1 (outlier) and 1; or 1 (outlier) and 0;
        or True (outlier) and False. Without labels the score compares families,
        ignores alpha, and takes no `sample_weight`.
        """
        table = self._check_table(X)
        truth = scoring.read_labels(y, table.shape[0])
        if truth is not None:
            flagged = self._judge(table).outside.any(axis=1)
            return f1_score(
                truth, flagged, sample_weight=sample_weight, zero_division=1
            )
        if sample_weight is not None:
            raise ValueError("sample_weight needs labels. Pass y, or leave it out.")
        return scoring.mean_score(self._fit_scores(table))

    def report(self, X: Any) -> Any:
        """Return a pandas frame with a line for each flagged cell of `X`.

        It has the ``row``, ``column`` and ``value``. A test of single columns adds
        ``zscore``, ``side`` ("lower" or "upper") and ``alone``, which is False where a
        value is flagged only as part of a group. A test of related columns adds the
        ``expected`` value, and the row's ``residual`` or ``distance``. The largest
        z-score, residual or distance comes first, whatever its sign.
        """
        pd, table = require("pandas", "report()"), self._check_table(X)
        judged, index = self._judge(table), row_labels(table)
        rows, columns, added = judged.findings()
        order = np.argsort(-judged.severity(added), kind="stable")
        rows, columns = rows[order], columns[order]
        report = pd.DataFrame(
            {
                "row": rows if index is None else index[rows],
                "column": pd.Index(judged.labels, tupleize_cols=False)[columns],
                **{name: column[order] for name, column in added.items()},
            }
        )
        for place, (name, keys) in enumerate(self._keys_of(table, rows), start=1):
            report.insert(place, f"{name}_key" if name in report else name, keys)
        return report

    def _keys_of(self, table: Any, rows: Ints) -> list[tuple[Any, list[Any]]]:
        """Further columns for a report on these rows, each with its name."""
        return []

    def _remember_columns(self, table: Any, positions: list[int]) -> None:
        labels = column_labels(table)
        if library_of(table) in (None, "pandas"):
            validate_data(self, table, skip_check_array=True)
        else:  # whose names scikit-learn reads only in some versions
            self.n_features_in_ = len(labels)
            self.feature_names_in_ = np.array(labels, dtype=object)
        self.columns_ = [labels[j] for j in positions]
        self.offset_ = -1.0
        # Pickles hold these, so they are plain data and must stay readable.
        self._labels, self._positions = labels, positions

    def _check_table(self, X: Any) -> Any:
        check_is_fitted(self)
        table = as_2d(X, is_mixed=len(self._positions) < len(self._labels))
        library = library_of(table)
        if library in (None, "pandas"):
            validate_data(self, table, skip_check_array=True, reset=False)
        if library:
            self._check_labels(column_labels(table), by_name=library != "pandas")
        return table

    def _check_labels(self, labels: list[Any], by_name: bool) -> None:
        """scikit-learn checks only string names, and not in every kind of frame."""
        if labels == self._labels:
            return
        if set(labels) == set(self._labels):
            raise ValueError(
                "X has its columns in another order than at fit. The feature names "
                "must be in the same order. Select the columns as they were at fit."
            )
        is_renamed = by_name and hasattr(self, "feature_names_in_")
        if is_renamed or len(labels) != len(self._labels):
            odd = sorted(map(quote, set(labels) ^ set(self._labels)))
            raise ValueError(
                "The feature names should match those that were passed during fit. "
                f"Missing or unseen: {list_some(odd)}. Pass the same columns."
            )

    def _read(self, table: Any) -> Floats:
        return read_columns(
            table, self._positions, "It held numbers at fit: convert it."
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def judge(detector: BaseDetector, X: Any) -> Judgement:
    """This and `tested_positions` are the ways in to a fitted detector's state."""
    return detector._judge(detector._check_table(X))


def tested_positions(detector: BaseDetector) -> list[int]:
    return detector._positions
