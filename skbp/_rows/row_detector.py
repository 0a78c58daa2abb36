"""From a model of the rows to a detector, and to the result of a function."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from .._arrays import Floats
from .._core import ByStatistic, result_fields
from .._estimators.base_detector import Tester
from .._estimators.inputs import warn_of_table
from .._notes import warn_of
from .._options import check_between
from .._reading.limits import Interval
from .._reading.observations import Observations
from .._reading.tolerance import Tolerance
from .new_rows import NewRowsFit, fit_new_rows
from .row_fit import RowFit, RowModel, fit_groups


class RelationDetector(Tester):
    """Tests of rows against a model of how their cells relate."""

    _model_class: ClassVar[type[RowModel]]
    _bounds_cells = False
    alternative = "two-sided"  # unless a subclass has this parameter

    @abstractmethod
    def _prepare(self, values: Floats, data: Observations) -> Any:
        """Make the `values` of one group of the `data` ready, or refuse them."""

    @abstractmethod
    def _test(self, prepared: Any, alpha: float) -> RowModel:
        """Test what `_prepare` gave."""

    def _fit_groups(self, data: Observations) -> RowFit:
        fit = fit_groups(
            self._model_class,
            lambda rows: self._prepare(rows, data),
            self._test,
            data.values,
            data.members,
            check_between("alpha", self.alpha, 0, 1),
            is_grouped=bool(data.keys),
            width=len(data.labels) if self._model_class.tests_each_column else 1,
            has_impossible=data.has_impossible,
        )
        warn_of_table(fit.notes, data, noun="Variable")
        return fit

    def _restore(self, state: dict[str, Any]) -> RowFit:
        return RowFit.from_state(self._model_class, state)

    def _fit_new_rows(
        self, fit: RowFit, history: Observations, alpha: float
    ) -> NewRowsFit:
        def refit(values: Floats, level: float) -> RowModel:
            return self._test(self._prepare(values, history), level)

        return fit_new_rows(fit, history, refit, self.alpha, self.alternative, alpha)

    def _restore_new_rows(
        self, state: dict[str, Any], own: dict[str, Any]
    ) -> NewRowsFit:
        bounded = self._restore(state["bounded"])
        return NewRowsFit.from_state(state, bounded, self._restore(own))

    def _model(self) -> Any:
        """The fitted model; None if the limits left too few rows for one."""
        return self._restore(self._state["fit"]).models[0]


def verdict_of(
    model: RowModel,
    labels: list[Any],
    statistic: Floats,
    zscores: Floats,
    index: Any,
    shown: list[np.ndarray],
    tolerance: Tolerance | None = None,
) -> dict[str, Any]:
    """Warn, and give the fields that every result has.

    A verdict prints `shown`, whose last two are the values and those expected.
    """
    warn_of(model.notes, labels, noun="Variable")
    values, expected = (each[:, None] for each in shown[-2:])
    data = Observations(values, [None], tolerance=tolerance)
    support = Interval._make(np.ravel(end)[-1] for end in model.support())
    judged = ByStatistic(values, statistic[:, None], model.test, expected, support)
    fields = result_fields(
        model.test, judged, data, zscores, index, [*shown, statistic]
    )
    return fields | {"family": model.family, "resolution": 0.0}
