"""Drop each rule of the tail test in turn, and show what is lost."""

import warnings
from unittest.mock import patch

import numpy as np
from any_family import COARSE, false_alarms, planted_found, power
from common import parse_options, print_table, run_cells
from real_tables import real_columns
from skbp._engine import tails

import skbp

# The constants of `tails`, at the values that switch each rule off.
RULES: dict[str, dict[str, float]] = {
    "none": {},
    "scale: the deviation": {"SCALE_FOR_DEVIATION": 0},
    "scale: the count": {"SCALE_FOR_COUNT": 0},
    "scale: the tip": {"SCALE_FOR_TIP": 0},
    "scale: the step": {"SCALE_FOR_STEP": 0},
    "scale: less step among few": {"FEW_FOR_STEP": 1},
    "shape: the edge": {"SHAPE_FOR_EDGE": 0},
    "shape: the skew": {"SHAPE_FOR_SKEW": 0},
    "shape: the other end": {"SHAPE_FOR_OTHER_END": 0},
    "shape: the limit on the other end": {"OTHER_END_LEAD": 99},
    "shape: the suspects": {"SHAPE_FOR_SUSPECTS": 0},
    "shape: few values": {"SHAPE_FOR_DOUBT": 0},
    "shape: the lightest": {"LIGHTEST": 0.01},
    "shape: the heaviest": {"HEAVIEST": 1},
    "draws: the count": {"DRAWS_FOR_COUNT": 0},
    "draws: the tightness": {"DRAWS_FOR_TIGHTNESS": 0},
    "the rebate for repeats": {"REBATE_FOR_REPEATS": 0},
    "the price of depth": {"PRICE_FOR_DEPTH": 0},
    "the price of the count": {"PRICE_FOR_COUNT": 0},
    "the price of suspects": {"PRICE_FOR_SUSPECTS": 0},
    "looking past suspects": {"PRICE_FOR_SUSPECTS": 1e9},
    "the least gap": {"LEAST_GAP": 0},
    "the largest group": {"LARGEST_GROUP": 0.49},
    "large codes": {"CODES": 0},
}
LAWS = ["Pareto(2)", "Pareto(2), rounded to 1", "30% zeros, else 1 + Pareto(2)", "t(3)"]
HEADER = ["rule dropped", "worst Pareto", "t(3)", "real: any flag", "one far value"]
HEADER += ["a group", "coarse grid", "large code", "code 0", "times ten", "hidden"]
HEADER += ["short side"]


def measure(rule: str, size: int, stride: int) -> list[str]:
    warnings.simplefilter("ignore", skbp.OutlierWarning)
    with patch.dict(vars(tails), RULES[rule]):
        alarms = [
            max(false_alarms(law, n, size) for n in (20, 100, 1000)) for law in LAWS
        ]
        columns = list(real_columns("tuning").values())[::stride]
        flagged = [skbp.bp_test(x, family="any").n_outliers > 0 for x in columns]
        # A value at 25 sigma, behind one at 8.
        X = np.random.default_rng(0).normal(size=(1000, size // 4))
        X[0], X[1] = 25, 8
        hidden = skbp.BPOutlierDetector("any", alpha=0.005, correction=None).fit(X)
        # A negative value under a column that is skewed upward.
        skewed = np.exp(np.random.default_rng(0).normal(size=(500, size // 4)) / 2)
        skewed[0] = -1.8
        short = skbp.BPOutlierDetector("any", alpha=0.01, correction=None).fit(skewed)
        return [
            max(alarms[:-1]),
            alarms[-1],
            f"{np.mean(flagged):.3f}",
            power("one far value", 100, size),
            power("a group of 20%", 100, size),
            power(COARSE, 30, size),
            power("30% codes at 200 sigma", 100, size),
            f"{planted_found('0 in 2% of the rows', 'tuning', 0.05):.2f}",
            f"{planted_found('a random value times ten', 'tuning', 0.005, stride):.2f}",
            f"{hidden.outlier_mask(X[:1]).mean():.2f}",
            f"{short.outlier_mask(skewed[:1]).mean():.2f}",
        ]


def main() -> None:
    options = parse_options(__doc__, list(RULES))
    effort = (100, 20) if options.quick else (2000, 2)
    found = run_cells(
        measure, [(rule, *effort) for rule in options.only], options.n_jobs
    )
    rows = [[cell[0], *row] for cell, row in found.items()]
    print_table("False alarms, then shares found", HEADER, rows)


if __name__ == "__main__":
    main()
