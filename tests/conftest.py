import warnings
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, settings
from scipy.special import ndtri

import skbp

plt.switch_backend("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

METHODS = {
    "bp": (skbp.bp_test, skbp.BPOutlierDetector),
    "davies_gather": (skbp.davies_gather_test, skbp.DaviesGatherDetector),
    "rosner": (skbp.rosner_test, skbp.RosnerDetector),
    "bolshev": (skbp.bolshev_test, skbp.BolshevDetector),
    # With a higher limit it flags the neighbours of any far value.
    "hawkins": (
        partial(skbp.hawkins_test, max_outliers=1),
        partial(skbp.HawkinsDetector, max_outliers=1),
    ),
}


def pytest_addoption(parser):
    parser.addoption(
        "--seeds",
        type=int,
        default=0,
        help="run only the tests that take `rng`, on each of so many seeds",
    )


def pytest_generate_tests(metafunc):
    if (
        count := metafunc.config.getoption("seeds")
    ) and "global_seed" in metafunc.fixturenames:
        metafunc.parametrize("global_seed", range(count))


def pytest_collection_modifyitems(config, items):
    if config.getoption("seeds"):
        items[:] = [
            each for each in items if "rng" in getattr(each, "fixturenames", ())
        ]


@pytest.hookimpl(wrapper=True)
def pytest_pyfunc_call(pyfuncitem):
    """Run a test that is marked `usually` on fresh draws, and count its passes."""
    if marker := pyfuncitem.get_closest_marker("usually"):
        pyfuncitem.obj = repeated(pyfuncitem.obj, *marker.args)
    return (yield)


def repeated(test, rate):
    """Wald's sequential test of the measured `rate` against a rate of one half.

    A rule that fails half of the time passes at most 1 time in 20, and one that holds
    at its rate fails at most 1 time in 1000.
    """
    assert rate >= 0.6, "so low a rate cannot be told from one half"

    def run(**fixtures):
        odds = 1
        while odds < 20:
            try:
                test(**fixtures)
                odds *= rate / 0.5
            except AssertionError:
                if (odds := odds * (1 - rate) / 0.5) < 0.001:
                    raise

    return run


@pytest.fixture
def global_seed():
    return 11


@pytest.fixture
def rng(global_seed):
    """A test must pass with any seed here. `pytest tests --seeds 20` checks that."""
    return np.random.default_rng(global_seed)


@pytest.fixture(params=METHODS)
def method(request):
    """Each test's function and detector."""
    with warnings.catch_warnings():
        if request.param == "hawkins":
            warnings.filterwarnings("ignore", ".*reached max_outliers")
        if request.param == "rosner":
            warnings.filterwarnings("ignore", ".*Rosner's formula")
        yield METHODS[request.param]


@pytest.fixture(params=["pandas", "nullable", "polars", "arrow"])
def make_frame(request):
    """Build each kind of data frame from a dict of columns."""
    return {
        "pandas": pd.DataFrame,
        "nullable": lambda columns: pd.DataFrame(columns).convert_dtypes(),
        "polars": lambda columns: pl.DataFrame(columns, nan_to_null=True),
        "arrow": pa.table,
    }[request.param]


@pytest.fixture
def published():
    """Read the last column of a published data set."""
    folder = Path(__file__).parents[1] / "examples" / "data"
    return lambda name: pd.read_csv(folder / f"{name}.csv").iloc[:, -1].to_numpy()


@pytest.fixture
def calm():
    """Give n normal quantiles in a fixed shuffled order: no test flags any."""
    return lambda n: np.random.default_rng(n).permutation(ndtri(np.arange(0.5, n) / n))


@pytest.fixture
def fit_columns():
    """Test each column at the detector's full alpha, without skbp's warnings."""

    def fit(detector, X):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", skbp.OutlierWarning)
            return detector.set_params(correction=None).fit(X)

    return fit


@pytest.fixture
def flags_and_warnings():
    """Run the BP test. Give its flags, and the text of all its warnings."""

    def run(x, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", skbp.OutlierWarning)
            flags = skbp.bp_test(x, **options).is_outlier
        return flags, " ".join(str(each.message) for each in caught)

    return run


@pytest.fixture(autouse=True)
def seed_global_generator():
    """scikit-learn draws from it wherever `random_state` is left at None."""
    np.random.seed(0)  # noqa: NPY002


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")
