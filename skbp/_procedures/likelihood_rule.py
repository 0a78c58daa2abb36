"""BP's test, with skbp's own rule for which values to flag once it rejects.

The rule weighs each count r of outliers by its posterior probability. Values are
measured by their *rarity*: minus the log of how many clean values are expected beyond
them. In rarity the clean extremes of every family are one Poisson process, and a group
of outliers is exponential beyond a border, with border and scale unknown.

Outliers come at several scales at once. So the likeliest group is peeled off, the
rest is fitted again, and the question is put again. None of this depends on alpha.

The priors were tuned on the cases that ``benchmarks/rules.py`` marks as such.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from .._arrays import Bools, Floats, Ints, Side, alike_ends, take
from .._distributions.baselines import Baseline
from .._options import check_choice
from .base import Sample, Selection, depths, sinh
from .bp import BP

# Where a group may begin, in rarity. The outlier region at 0.05 begins at 3.
_BORDERS = np.arange(-2, 5.1, 0.5)
_BORDER_CENTRE, _BORDER_WIDTH = 1.8, 1.66
# The group's scale has an inverse gamma prior: nearly log-uniform above this least one.
_SCALE_SHAPE, _LEAST_SCALE = 0.07, 1.06
# All sizes of a group are equally likely. Once one is peeled off, each size of a
# further one has these log odds against none.
_ODDS_OF_MORE = -3.6
_SET_ASIDE = -0.45  # the rarity from which a value is left out of the first refit
_TRIMMED = 4.3  # a scale fitted without those is too small, by about this over n
_REFIT_SIZE = 2000  # a larger sample is thinned to about this many values for a refit
_REFITS = 2
_SETTLED = 0.0005  # a group whose size moves by less than this share is not refitted
_COLLAPSED = 1e-6  # a refit that shrinks the scale so far has met only ties
_MOST_GROUPS = 8
_RAREST = 1e6  # beyond this a value is as rare as can be, and sums keep their digits
_IMPOSSIBLE = -1e300  # a log density that is finite


@dataclass(frozen=True)
class LikelihoodBP(BP):
    def classify(self, sample: Sample, side: Side, threshold: float) -> Selection:
        is_significant = self.score(sample, side) > threshold
        count = np.zeros(len(is_significant), dtype=np.intp)
        if is_significant.any():
            count[is_significant] = self._count(sample.select(is_significant), side)
        low, high = sample.split(side, count)
        alone = sinh(threshold)
        return Selection(
            low=low,
            high=high,
            location=sample.location,
            scale=sample.scale,
            boundary=alone,
            alone=alone,
        )

    def _count(self, sample: Sample, side: Side) -> Ints:
        """Peel off groups while another is more likely than not."""
        count = np.zeros(len(sample.values), dtype=np.intp)
        columns = np.arange(len(count))
        for _ in range(_MOST_GROUPS):
            peeled = count[columns]
            # Start without all that might be in the group: it inflates the scale.
            rarity = self._rarities(sample, side, peeled)
            group = (rarity >= _SET_ASIDE).sum(axis=1)
            is_moving = np.ones(len(columns), dtype=bool)
            for _ in range(_REFITS):
                # A far value stays out of the fit, though its group may come later.
                out = np.maximum(group, (rarity > _BORDERS[-1]).sum(axis=1))
                out = np.minimum(peeled + out, self.limit)
                sample = self._refit(sample, side, out, is_moving)
                rarity = self._rarities(sample, side, peeled)
                before, group = group, self._group(rarity, peeled)
                is_moving = np.abs(group - before) > _SETTLED * self.n
                if not is_moving.any():
                    break
            count[columns] += group
            goes_on = (group > 0) & (count[columns] < self.limit)
            if not goes_on.any():
                break
            columns, sample = columns[goes_on], sample.select(goes_on)
        return count

    def _refit(self, sample: Sample, side: Side, count: Ints, columns: Bools) -> Sample:
        """Estimate these columns again, without the `count` most extreme values."""
        low, high = sample.split(side, count)
        location, scale = sample.location.copy(), sample.scale.copy()
        stride = max(1, self.n // _REFIT_SIZE)
        for start, stop, among in alike_ends(low[columns], high[columns], self.n):
            alike = np.flatnonzero(columns)[among]
            rest = sample.values[alike, start + stride // 2 : stop : stride]
            if rest.shape[1] < self.fewest:
                continue
            # With both ends cleared, the more exact estimates are safe.
            fit: Callable[[Floats], tuple[Floats, Floats]] = self.baseline.fit_robust
            if side == "both" and self.baseline.fit_ml is not None:
                fit = self.baseline.fit_ml
            with np.errstate(all="ignore"):
                new_location, new_scale = fit(rest)
            is_fitted = new_scale > _COLLAPSED * scale[alike]
            location[alike[is_fitted]] = new_location[is_fitted]
            widening = 1 + _TRIMMED / rest.shape[1]
            scale[alike[is_fitted]] = new_scale[is_fitted] * widening
        return replace(sample, location=location, scale=scale)

    def _group(self, rarity: Floats, peeled: Ints) -> Ints:
        """The posterior median of the size of the next group; the first has one."""
        r, left = np.arange(1, rarity.shape[1] + 1), self.n - peeled[:, None]
        # Which r of the values they are, against the clean density exp(-rarity) / n.
        choices = np.log(r / np.maximum(1 - (r - 1) / left, 1e-9)).cumsum(axis=1)
        total = rarity.cumsum(axis=1)
        log_odds = _log_evidence(rarity, total) + total + choices
        log_odds[r > self.limit - peeled[:, None]] = -np.inf
        none = np.where(peeled > 0, -_ODDS_OF_MORE, -np.inf)[:, None]
        posterior = special.softmax(np.hstack([none, log_odds]), axis=1)
        return (posterior.cumsum(axis=1) < 0.5).sum(axis=1)

    def _rarities(self, sample: Sample, side: Side, peeled: Ints) -> Floats:
        """Of the values after the peeled ones, as far in as a group may reach."""
        tail, size = self.baseline.tail(side), self._size(side, peeled[:, None])
        for depth in depths(self.limit):
            deepest = min(int(peeled.max()) + depth, self.limit)
            ranks = np.minimum(peeled[:, None] + np.arange(depth), deepest - 1)
            z = take(sample.ranked(side, deepest), ranks)
            rarity = np.clip(-tail.log_count(z, size), -_RAREST, _RAREST)
            within = int((rarity >= _BORDERS[0]).sum(axis=1).max())
            if within < depth:
                break
        return rarity[:, : max(1, within)]


def _log_evidence(rarity: Floats, total: Floats) -> Floats:
    """The log density of the first 1, 2, ... rarities, if they are one group."""
    r = np.arange(1, rarity.shape[1] + 1)
    weights = special.log_softmax(
        -0.5 * ((_BORDERS - _BORDER_CENTRE) / _BORDER_WIDTH) ** 2
    )
    borders = _BORDERS[:, None, None]
    excess = np.maximum(total - r * borders, 0)
    each = weights[:, None, None] - (r + _SCALE_SHAPE) * np.log(_LEAST_SCALE + excess)
    each[rarity < borders] = _IMPOSSIBLE
    constant = _SCALE_SHAPE * np.log(_LEAST_SCALE) - special.gammaln(_SCALE_SHAPE)
    mixed = special.logsumexp(each, axis=0)
    return mixed + special.gammaln(r + _SCALE_SHAPE) + constant


def bp_with_rule(baseline: Baseline, n: int, calibration: str, rule: str) -> BP:
    check_choice("rule", rule, ("stepwise", "likelihood"))
    return (BP if rule == "stepwise" else LikelihoodBP)(baseline, n, calibration)
