"""A column that is an exact function of others is no evidence for them."""

import pickle

import pandas as pd
import pytest

from skbp import CellDetector

DERIVED = {
    "total": lambda d: {"x": d.a + d.b + d.c},
    "rounded mean": lambda d: {"x": ((d.a + d.b + d.c) / 3).round()},
    "product": lambda d: {"x": d.a * d.c},
    "other units": lambda d: {"x": d.c * 1.8 + 32},
    "two of them": lambda d: {"x": d.a + d.b + d.c, "y": d.b + d.c},
}


@pytest.fixture
def parts(rng):
    values = rng.normal(100, 15, (300, 1)).clip(70) + rng.normal(0, 4, (300, 3))
    parts = pd.DataFrame(values, columns=list("abc")).round()
    parts.loc[0] = 130
    return parts


@pytest.mark.parametrize("kind", DERIVED)
@pytest.mark.usually(0.95)
def test_a_column_computed_from_an_error_does_not_hide_it(kind, parts):
    parts.loc[0, "c"] = 70
    X = parts.assign(**DERIVED[kind](parts))
    detector = pickle.loads(pickle.dumps(CellDetector().fit(X)))
    mask = detector.outlier_mask(X)
    assert mask[0].any()
    assert not mask[0, :2].any()
    assert mask.any(axis=1).sum() <= 3


@pytest.mark.usually(0.95)
def test_a_total_that_disagrees_with_its_parts_is_still_found(parts):
    X = parts.assign(total=parts.sum(axis=1))
    X.loc[5, "total"] += 15
    assert (CellDetector().fit_predict(X) < 0).nonzero()[0].tolist() == [5]
