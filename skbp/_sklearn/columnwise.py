"""What the five detectors share: a test on each column, and frozen bounds."""

from abc import abstractmethod
from dataclasses import replace
from functools import partial
from typing import Any

from sklearn.utils.validation import check_is_fitted

from .._engine.findings import Findings
from .._engine.notes import name_columns, too_few_remedy, warn_of
from .._engine.parallel import find_in_parallel
from .._engine.settings import Column, Settings
from .._laws.baselines import Baseline
from .._laws.families import get_family_or_any
from .._migration import upgrade_detector
from .._optional import require
from .._options import check_choice
from .._procedures.base import Procedure
from .._reading.frames import column_labels
from .._reading.per_column import per_column, read_resolutions
from .._reading.tables import NUMERIC_REMEDY, as_2d, read_columns, select_columns
from . import scoring
from .base import BaseDetector
from .judgements import Cells


class ColumnDetector(BaseDetector):
    """A test on each column; a row is an outlier if any of its cells is."""

    def __init__(
        self,
        family: Any,
        alpha: float,
        alternative: str,
        resolution: Any,
        columns: Any,
        correction: str | None,
        n_jobs: int | None,
    ) -> None:
        self.family = family
        self.alpha = alpha
        self.alternative = alternative
        self.resolution = resolution
        self.columns = columns
        self.correction = correction
        self.n_jobs = n_jobs

    @abstractmethod
    def _procedure(self, baseline: Baseline, n: int) -> Procedure:
        """The test for samples of size `n`, with this detector's own options."""

    def fit(self, X: Any, y: Any = None) -> "ColumnDetector":
        """Test the chosen columns of `X`, and keep their bounds. `y` is ignored."""
        table = as_2d(X, is_mixed=self.columns is not None)
        positions, names = select_columns(table, self.columns), column_labels(table)
        values = read_columns(table, positions, NUMERIC_REMEDY)
        labels = [names[j] for j in positions]
        settings = read_settings(self, n_tests=len(labels))
        columns = read_column_options(self, labels, settings)
        findings = find_in_parallel(values, columns, settings, self.n_jobs)
        if findings.verdicts["n"].max() < settings.fewest:
            raise ValueError(
                f"No column of X has the {settings.fewest} usable values that are "
                f"needed (n_samples={len(values)}). {too_few_remedy(settings.fewest)}"
            )
        warn_of(findings.notes, partial(name_columns, labels), settings.takes_any)
        self._remember_columns(table, positions)
        self._keep(findings)
        return self

    def summary(self) -> Any:
        """Return a pandas frame with the fit and the verdict of each tested column.

        Its ``note`` says "not tested", and why, where no test could be run.
        """
        check_is_fitted(self)
        upgrade_detector(self.__dict__)
        pd = require("pandas", "summary()")
        return pd.DataFrame(
            {
                "family": self.families_,
                "n": self.n_samples_,
                "location": self.location_,
                "scale": self.scale_,
                "resolution": self.resolution_,
                "lower": self.lower_,
                "upper": self.upper_,
                "pvalue": self.pvalues_,
                "n_outliers": self.n_outliers_,
                "note": notes_on_untested(self._untested, len(self.columns_)),
            },
            index=pd.Index(self.columns_, name="column", tupleize_cols=False),
        )

    def _keep(self, findings: Findings) -> None:
        verdicts, families = findings.by_field(), findings.families
        self.families_ = [family.name for family in families]
        self.location_, self.scale_ = verdicts["location"], verdicts["scale"]
        self.lower_, self.upper_ = verdicts["lower"], verdicts["upper"]
        self.pvalues_, self.n_outliers_ = verdicts["pvalue"], verdicts["n_outliers"]
        self.n_samples_, self.resolution_ = verdicts["n"], verdicts["resolution"]
        self._alone = verdicts["alone_lower"], verdicts["alone_upper"]
        self._family_specs = [family.spec for family in families]
        self._is_log, self._medians = verdicts["is_log"], verdicts["median"]
        self._untested = findings.untested

    def _check_table(self, X: Any) -> Any:
        # A state may have been restored without `__setstate__`.
        upgrade_detector(self.__dict__)
        return super()._check_table(X)

    def _judge(self, table: Any) -> Cells:
        return Cells(
            values=self._read(table),
            positions=self._positions,
            labels=self.columns_,
            is_log=self._is_log,
            location=self.location_,
            scale=self.scale_,
            median=self._medians,
            lower=self.lower_,
            upper=self.upper_,
            alone_lower=self._alone[0],
            alone_upper=self._alone[1],
            family_specs=self._family_specs,
            untested=self._untested,
        )

    def _fit_scores(self, table: Any) -> list[float]:
        families = map(get_family_or_any, self._family_specs)
        samples = zip(
            self._read(table).T, families, self.location_, self.scale_, strict=True
        )
        return scoring.fit_scores(samples)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        upgrade_detector(self.__dict__, is_bp="rule" in self._get_param_names())


def read_settings(detector: ColumnDetector, n_tests: int) -> Settings:
    """A detector's options, with alpha shared among so many tests if it says so."""
    check_choice("correction", detector.correction, ("bonferroni", None))
    settings = Settings(detector._procedure, detector.alpha, detector.alternative)
    if detector.correction:
        return replace(settings, alpha=settings.alpha / n_tests)
    return settings


def read_column_options(
    detector: ColumnDetector, labels: list[Any], settings: Settings
) -> list[Column]:
    families = per_column(
        "family", detector.family, "normal", labels, settings.read_family
    )
    return list(
        map(Column, labels, families, read_resolutions(detector.resolution, labels))
    )


def notes_on_untested(reasons: dict[int, str], count: int) -> list[str]:
    return [f"not tested: {reasons[j]}" if j in reasons else "" for j in range(count)]
