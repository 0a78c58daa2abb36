"""The five tests, as scikit-learn outlier detectors."""

from abc import abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from .._column import Column, ColumnFit, Settings, fit_observations
from .._distributions.baselines import Baseline
from .._docstrings import document
from .._notes import quote
from .._novelty.new_values import NewValuesFit, fit_new_values
from .._options import check_choice
from .._procedures.base import Procedure
from .._procedures.bolshev import Bolshev
from .._procedures.bp import BP
from .._procedures.davies_gather import DaviesGather
from .._procedures.hawkins import Hawkins
from .._procedures.likelihood_rule import bp_with_rule
from .._procedures.rosner import Rosner
from .._reading.columns import per_column, read_resolutions
from .._reading.companions import OPTIONS, find_companions
from .._reading.durations import in_seconds
from .._reading.frames import Table
from .._reading.limits import LimitsOption
from .._reading.observations import Observations
from .._reading.roles import Roles
from .base_detector import Tester, fitted
from .inputs import warn_of_table


class ColumnDetector(Tester):
    """A test on each column; a row is an outlier if any of its cells is."""

    _has_family_of_values = True
    families_ = fitted(lambda self: self._fitted().family)
    parameters_ = fitted(lambda self: self._fitted().parameters())
    location_ = fitted(lambda self: self._fitted().location)
    scale_ = fitted(lambda self: self._fitted().scale)
    lower_ = fitted(lambda self: self._shown(self._fitted()).lower)
    upper_ = fitted(lambda self: self._shown(self._fitted()).upper)
    pvalues_ = fitted(lambda self: self._fitted().pvalue)
    n_outliers_ = fitted(lambda self: self._fitted().n_outliers)
    n_samples_ = fitted(lambda self: self._fitted().n)
    resolution_ = fitted(lambda self: self._fitted().resolution)

    def __init__(
        self,
        family: Any,
        alpha: float,
        alternative: str,
        resolution: Any,
        columns: Any,
        limits: Any,
        tolerance: Any,
        correction: str | None,
        n_jobs: int | None,
    ) -> None:
        self.family = family
        self.alpha = alpha
        self.alternative = alternative
        self.resolution = resolution
        self.columns = columns
        self.limits = limits
        self.tolerance = tolerance
        self.correction = correction
        self.n_jobs = n_jobs

    @abstractmethod
    def _procedure(self, baseline: Baseline, n: int) -> Procedure:
        """The test for samples of size `n`, with this detector's own options."""

    def _choose(
        self, table: Table, without: Collection[int], limits: LimitsOption
    ) -> Roles:
        named = {
            option: find_companions(option, getattr(self, option, None), table)
            for option in OPTIONS
        }
        positions = {j for own in named.values() for j in own.values()}
        roles = super()._choose(table, {*without, *positions}, limits)
        if not positions:
            return roles
        columns = self._columns([table.labels[j] for j in roles.tested])
        # One exposure for the table is for its counts. If it has none, all will refuse.
        pairs = zip(roles.tested, columns, strict=True)
        counts = [j for j, column in pairs if column.family.takes_exposure]
        companions: dict[int, dict[str, int]] = {}
        for option, own in named.items():
            if None in own:
                chosen = counts if option == "exposure" and counts else roles.tested
                own = dict.fromkeys(chosen, own[None])
            for j, position in own.items():
                if j not in roles.tested:
                    raise ValueError(
                        f"{option} has an entry for {quote(table.labels[j or 0])}, "
                        "which is not tested. Map each tested column to its companion."
                    )
                companions.setdefault(j or 0, {})[option] = position
        return roles._replace(companions=companions)

    def _columns(self, labels: Sequence[Any]) -> list[Column]:
        """The options of each tested column."""
        read = Settings(self._procedure, self.alpha, self.alternative).read_family
        families = per_column("family", self.family, "normal", labels, read)
        resolutions = read_resolutions(in_seconds(self.resolution), labels)
        return list(map(Column, labels, families, resolutions))

    def _fit_groups(self, data: Observations) -> ColumnFit:
        check_choice("correction", self.correction, ("bonferroni", None))
        settings = Settings(self._procedure, self.alpha, self.alternative)
        if self.correction:
            groups = 1
            if data.keys:
                groups = max(1, sum(len(x) >= settings.fewest for x in data.members))
            share = settings.alpha / (groups * len(data.labels))
            settings = replace(settings, alpha=share)
        fit = fit_observations(data, self._columns(data.labels), settings, self.n_jobs)
        if fit.n.max() < settings.fewest and not (data.keys or data.has_impossible):
            raise ValueError(
                f"No column of X has the {settings.fewest} usable values that are "
                f"needed (n_samples={len(data.values)}). {settings.too_few_remedy}"
            )
        warn_of_table(fit.notes, data, takes_any=settings.takes_any)
        return fit

    def _restore(self, state: dict[str, Any]) -> ColumnFit:
        return ColumnFit.from_state(state)

    def _fit_new_rows(
        self, fit: ColumnFit, history: Observations, alpha: float
    ) -> NewValuesFit:
        columns = self._columns(history.labels)
        return fit_new_values(fit, history, columns, self.alternative, alpha)

    def _restore_new_rows(
        self, state: dict[str, Any], own: dict[str, Any]
    ) -> NewValuesFit:
        return NewValuesFit.from_state(state, self._restore(state["bounded"]))


@document
class BPOutlierDetector(ColumnDetector):
    """Find outliers in each column with the BP test; see :func:`bp_test`.

    {by_its_cells}

    Parameters
    ----------
    {family_or_any}
    {detector_options}
    {companion_columns}
    {bp_options}
    {table_options_and_attributes}

    See Also
    --------
    bp_test : This test on one column, with its working.
    DaviesGatherDetector : Better for one lone outlier.
    CellDetector : Tests each cell against the rest of its row too.

    References
    ----------
    {paper}
    Section 3.

    {qn}

    Examples
    --------
    >>> import skbp
    >>> X = [[9.8], [10.1], [10.4], [9.5], [10.0], [9.9], [10.2], [31.0]]
    >>> skbp.BPOutlierDetector().fit_predict(X).tolist()
    [1, 1, 1, 1, 1, 1, 1, -1]
    """

    def __init__(
        self,
        family: Any = "normal",
        *,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        resolution: Any = "auto",
        exposure: Any = None,
        right_censored: Any = None,
        left_censored: Any = None,
        calibration: str = "exact",
        rule: str = "stepwise",
        columns: Any = None,
        limits: Any = None,
        tolerance: Any = None,
        correction: str | None = "bonferroni",
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            family,
            alpha,
            alternative,
            resolution,
            columns,
            limits,
            tolerance,
            correction,
            n_jobs,
        )
        self.exposure = exposure
        self.right_censored = right_censored
        self.left_censored = left_censored
        self.calibration = calibration
        self.rule = rule

    def _procedure(self, baseline: Baseline, n: int) -> BP:
        return bp_with_rule(baseline, n, self.calibration, self.rule)


@document
class DaviesGatherDetector(ColumnDetector):
    """The Davies-Gather test on each column; see :func:`davies_gather_test`.

    {by_its_cells}

    Parameters
    ----------
    {family}
    {detector_options}
    {companion_columns}
    {method}
    {table_options_and_attributes}

    See Also
    --------
    davies_gather_test : This test on one column, with its working.
    BPOutlierDetector : Better for many outliers.

    References
    ----------
    {davies_gather}

    {paper}
    Section 4.

    {qn}

    Examples
    --------
    >>> import skbp
    >>> X = [[9.8], [10.1], [10.4], [9.5], [10.0], [9.9], [10.2], [31.0]]
    >>> skbp.DaviesGatherDetector().fit_predict(X).tolist()
    [1, 1, 1, 1, 1, 1, 1, -1]
    """

    def __init__(
        self,
        family: Any = "normal",
        *,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        resolution: Any = "auto",
        exposure: Any = None,
        right_censored: Any = None,
        left_censored: Any = None,
        method: str = "robust",
        columns: Any = None,
        limits: Any = None,
        tolerance: Any = None,
        correction: str | None = "bonferroni",
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            family,
            alpha,
            alternative,
            resolution,
            columns,
            limits,
            tolerance,
            correction,
            n_jobs,
        )
        self.exposure = exposure
        self.right_censored = right_censored
        self.left_censored = left_censored
        self.method = method

    def _procedure(self, baseline: Baseline, n: int) -> DaviesGather:
        return DaviesGather(baseline, n, self.method)


@document
class RosnerDetector(ColumnDetector):
    """Rosner's test on each column; see :func:`rosner_test`.

    {by_its_cells}

    Parameters
    ----------
    {normal_family}
    {detector_options}
    {rosner_options}
    {table_options_and_attributes}

    See Also
    --------
    rosner_test : This test on one column, with its working.
    BPOutlierDetector : Better for many outliers.

    References
    ----------
    {rosner}

    {paper}
    Section 5.1.

    Examples
    --------
    >>> import skbp
    >>> X = [[9.8], [10.1], [10.4], [9.5], [10.0], [9.9], [10.2], [31.0]]
    >>> skbp.RosnerDetector(calibration="exact").fit_predict(X).tolist()
    [1, 1, 1, 1, 1, 1, 1, -1]
    """

    def __init__(
        self,
        family: Any = "normal",
        *,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        resolution: Any = "auto",
        max_outliers: int | float = 0.4,
        calibration: str = "asymptotic",
        columns: Any = None,
        limits: Any = None,
        tolerance: Any = None,
        correction: str | None = "bonferroni",
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            family,
            alpha,
            alternative,
            resolution,
            columns,
            limits,
            tolerance,
            correction,
            n_jobs,
        )
        self.max_outliers = max_outliers
        self.calibration = calibration

    def _procedure(self, baseline: Baseline, n: int) -> Rosner:
        return Rosner(baseline, n, self.max_outliers, self.calibration)


@document
class BolshevDetector(ColumnDetector):
    """Bolshev's test on each column; see :func:`bolshev_test`.

    {by_its_cells}

    Parameters
    ----------
    {normal_family}
    {detector_options}
    {max_outliers}
    {table_options_and_attributes}

    See Also
    --------
    bolshev_test : This test on one column, with its working.
    BPOutlierDetector : Better for many outliers.

    References
    ----------
    {bolshev}

    {paper}
    Section 5.2.

    Examples
    --------
    >>> import skbp
    >>> X = [[9.8], [10.1], [10.4], [9.5], [10.0], [9.9], [10.2], [31.0]]
    >>> skbp.BolshevDetector().fit_predict(X).tolist()
    [1, 1, 1, 1, 1, 1, 1, -1]
    """

    def __init__(
        self,
        family: Any = "normal",
        *,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        resolution: Any = "auto",
        max_outliers: int | float = 5,
        columns: Any = None,
        limits: Any = None,
        tolerance: Any = None,
        correction: str | None = "bonferroni",
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            family,
            alpha,
            alternative,
            resolution,
            columns,
            limits,
            tolerance,
            correction,
            n_jobs,
        )
        self.max_outliers = max_outliers

    def _procedure(self, baseline: Baseline, n: int) -> Bolshev:
        return Bolshev(baseline, n, self.max_outliers)


@document
class HawkinsDetector(ColumnDetector):
    """Hawkins's test on each column; see :func:`hawkins_test`.

    {by_its_cells}

    Parameters
    ----------
    {normal_family}
    {detector_options}
    {max_outliers}
    {table_options_and_attributes}

    See Also
    --------
    hawkins_test : This test on one column, with its working.
    BPOutlierDetector : Better for many outliers.

    References
    ----------
    {hawkins}

    {paper}
    Section 5.3.

    Examples
    --------
    >>> import skbp
    >>> X = [[9.8], [10.1], [10.4], [9.5], [10.0], [9.9], [10.2], [31.0]]
    >>> skbp.HawkinsDetector().fit_predict(X).tolist()
    [1, 1, 1, 1, 1, 1, 1, -1]
    """

    def __init__(
        self,
        family: Any = "normal",
        *,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        resolution: Any = "auto",
        max_outliers: int | float = 5,
        columns: Any = None,
        limits: Any = None,
        tolerance: Any = None,
        correction: str | None = "bonferroni",
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            family,
            alpha,
            alternative,
            resolution,
            columns,
            limits,
            tolerance,
            correction,
            n_jobs,
        )
        self.max_outliers = max_outliers

    def _procedure(self, baseline: Baseline, n: int) -> Hawkins:
        return Hawkins(baseline, n, self.max_outliers)
