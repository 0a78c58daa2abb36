"""A table as it was saved gives the clean one's answer, or says why not."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.utils import estimator_html_repr

import skbp
from skbp import CellDetector, OutlierWarning

DATA = Path(__file__).parents[2] / "examples" / "data"
NUMERIC = skbp.BPOutlierDetector("any", columns="numeric")
DETECTORS = {
    "columns": NUMERIC,
    "cells": CellDetector(),
    "joint": skbp.MahalanobisDetector("any", columns="numeric"),
    "regression": skbp.RegressionDetector(family="any", columns="numeric"),
    "groups": skbp.PerGroup(NUMERIC, by="sex"),
    "cells in groups": skbp.PerGroup(CellDetector(), by="sex"),
}


def davis_with(cell):
    table = pd.read_csv(DATA / "davis.csv", dtype=str)
    table.loc[5, "weight"] = cell
    return pd.read_csv(io.StringIO(table.to_csv(index=False)))


@pytest.fixture
def sales(calm):
    return pd.DataFrame({"price": 50 + 5 * calm(300), "size": calm(301)[1:]})


def notes(detector):
    return detector.summary()["note"]


@pytest.mark.parametrize("cell", ["-", "<5", "1,234", "12,5", "$5"])
@pytest.mark.parametrize("name", DETECTORS)
def test_numbers_read_as_text_are_named(name, cell):
    with pytest.warns(OutlierWarning) as caught:
        detector = DETECTORS[name].fit(davis_with(cell))
    (message,) = (
        str(each.message) for each in caught if "as text" in str(each.message)
    )
    remedy = "left_censored" if "<" in cell else "to_numeric"
    assert all(each in message for each in ("'weight'", repr(cell), remedy))
    assert "numbers read as text" in " ".join(notes(detector))


def test_the_error_does_not_advise_dropping_such_a_column():
    with pytest.raises(TypeError, match=r"'weight' holds text, such as '-'") as caught:
        skbp.BPOutlierDetector().fit(davis_with("-").drop(columns="sex"))
    assert '"numeric"' not in str(caught.value)


@pytest.mark.parametrize("name", ["Postal Code", "ORDERNUMBER", "customer_id", "zip"])
def test_an_identifier_is_known_by_its_name_unless_the_user_names_it(name, sales, rng):
    X = sales.assign(**{name: np.append(rng.integers(10_000, 10_050, 299), 98_103)})
    detector = CellDetector().fit(X)
    assert notes(detector)[name] == "left out: an identifier"
    assert not detector.n_outliers_.any()
    assert CellDetector(columns=list(X)).fit_predict(X)[-1] == -1


@pytest.mark.parametrize("name", ["Unnamed: 0", "row"])
def test_row_numbers_with_a_gap_flag_no_later_row(name, sales):
    detector = CellDetector().fit(sales.assign(**{name: range(300)}).drop(7))
    later = sales.assign(**{name: range(5000, 5300)})
    assert (detector.predict(later) == 1).all()


def test_a_year_predicts_and_is_never_flagged(calm):
    X = pd.DataFrame({"year": range(1961, 2021), "co2": 5 * np.arange(60) + calm(60)})
    X.loc[20, "co2"] += 60
    detector = CellDetector().fit(X)
    assert np.argwhere(detector.outlier_mask(X)).tolist() == [[20, 1]]
    assert "counter" in notes(detector)["year"]


@pytest.mark.parametrize("detector", [NUMERIC, CellDetector()], ids=repr)
@pytest.mark.filterwarnings("ignore:.*floats cannot tell them apart")
def test_a_transformer_keeps_long_identifiers(detector, sales, make_frame, rng):
    ids = rng.integers(10**17, 10**18, 300)
    X = make_frame({"key": ids, "price": sales["price"].to_numpy()})
    treated = skbp.OutlierTransformer(detector).fit_transform(X)
    assert np.asarray(treated["key"]).tolist() == ids.tolist()


def test_as_much_context_as_fits_is_used_and_the_rest_is_named(rng):
    levels = rng.integers(40, size=(5000, 3))
    X = pd.DataFrame(levels, columns=list("abc")).map("level {}".format)
    X["size"] = levels[:, 0] + levels[:, 1] + rng.normal(0, 0.5, 5000)
    X.loc[0, "size"] += 15
    detector = CellDetector().fit(X)
    assert (detector.predict(X) < 0).nonzero()[0].tolist() == [0]
    assert notes(detector).str[:8].tolist() == ["", "context", "context", "left out"]


@pytest.mark.parametrize(
    "detector", [CellDetector(), skbp.PerGroup(by="region")], ids=["cells", "groups"]
)
def test_levels_that_differ_by_a_blank_are_named(detector, sales):
    with pytest.warns(OutlierWarning, match="'south', 'south '"):
        detector.fit(sales.assign(region=["north", "south", "south "] * 100))


def test_mostly_new_levels_are_named(sales):
    detector = CellDetector().fit(sales.assign(region=["north", "south"] * 150))
    with pytest.warns(OutlierWarning, match="'NORTH', 'SOUTH'.*not seen at fit"):
        detector.predict(sales.assign(region=["NORTH", "SOUTH"] * 150))


@pytest.mark.parametrize("name", DETECTORS)
def test_repeated_names_are_refused(name, sales):
    with pytest.raises(ValueError, match="several columns named 'price'"):
        DETECTORS[name].fit(sales[["price", "size", "price"]].assign(sex="F"))


def test_a_record_batch(sales):
    sales.loc[3, "price"] = 500
    labels = CellDetector().fit_predict(pa.RecordBatch.from_pandas(sales))
    assert (labels < 0).nonzero()[0].tolist() == [3]


def test_a_selector_of_polars_is_shown_in_a_notebook(sales):
    detector = CellDetector(columns=pl.selectors.numeric())
    X = pl.DataFrame(sales.to_dict("list"))
    for each in detector, skbp.OutlierTransformer(detector).fit(X):
        assert "CellDetector" in estimator_html_repr(each)
        assert "numeric" in repr(each)
