from importlib.resources import files
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special, stats

import skbp
from skbp._calibration import null_distributions, predictive, simulate, tables
from skbp._calibration.pvalues import LOG_ODDS
from skbp._distributions.baselines import CAUCHY, GUMBEL, LAPLACE, LOGISTIC, NORMAL
from skbp._families.names import LOCATION_SCALE
from skbp._procedures.bolshev import Bolshev
from skbp._procedures.bp import BP
from skbp._procedures.davies_gather import DaviesGather


def test_tables_are_small_and_ordered():
    paths = list((files("skbp._calibration") / "data").iterdir())
    assert sum(len(path.read_bytes()) for path in paths) < 1e6
    for path in paths:
        table = np.load(path)
        axes = tables.SIZES, LOG_ODDS
        if path.name.startswith("new_value"):
            axes = predictive.SIZES, predictive.LOG_ODDS
        assert table.shape == tuple(map(len, axes))
        assert (np.diff(table) >= 0).all()


@pytest.mark.parametrize(
    "procedure",
    [
        BP(NORMAL, 20),
        BP(GUMBEL, 51),
        DaviesGather(CAUCHY, 9),
        DaviesGather(LOGISTIC, 12, "mle"),
        DaviesGather(LAPLACE, 100),
    ],
)
def test_table_cells_against_a_fresh_simulation(procedure, rng):
    side, size = procedure.two_sides()[-1], 30_000
    samples = simulate.whole_samples(procedure, size, rng)
    scores = np.concatenate([procedure.score(sample, side) for sample in samples])
    cells = tables.look_up(procedure, (side,))[0][15:32]
    levels = special.expit(LOG_ODDS[15:32])
    errors = (scores[:, None] <= cells).mean(axis=0) - levels
    assert (np.abs(errors) < 4 * np.sqrt(levels * (1 - levels) / size)).all()


def test_named_families_never_simulate(monkeypatch, calm):
    monkeypatch.delattr(simulate, "on_demand")
    for family in LOCATION_SCALE.values():
        x = family.inverse(family.distribution.ppf(special.ndtr(calm(77))))
        for options in ({"alternative": "less"}, {"alternative": "greater"}, {}):
            options["family"] = family.name
            assert skbp.bp_test(x, **options).pvalue > 0.05
            assert skbp.davies_gather_test(x, **options).pvalue > 0.05
            assert skbp.davies_gather_test(x, method="mle", **options).pvalue > 0.05


@pytest.mark.parametrize("n", [3 * 10**6, 10**9 + 1])
def test_tables_run_into_the_large_sample_distribution(n):
    # With known parameters, Davies-Gather's boundary is that of the outlier region.
    boundary = np.sinh(
        null_distributions(DaviesGather(NORMAL, n), ("both",))["both"].threshold(0.05)
    )
    assert boundary == pytest.approx(skbp.outlier_region(n)[1], abs=0.005)
    bp = BP(LAPLACE, n)
    threshold = null_distributions(bp, ("upper",))["upper"].threshold(0.05)
    assert bp.limit_pvalue(np.array([threshold]), "upper") == pytest.approx(
        0.05, abs=0.003
    )


@pytest.mark.parametrize(
    "procedure",
    [
        BP(NORMAL, 5),
        BP(GUMBEL, 33),
        BP(GUMBEL, 33, "asymptotic"),
        DaviesGather(NORMAL, 6, "mle"),
        Bolshev(NORMAL, 12),
    ],
)
@pytest.mark.parametrize("alpha", [1e-9, 1e-4, 0.05, 0.5])
def test_threshold_inverts_pvalue(procedure, alpha):
    for distribution in null_distributions(procedure, procedure.two_sides()).values():
        assert distribution.pvalue(
            np.array([distribution.threshold(alpha)])
        ) == pytest.approx(alpha, rel=1e-4)


@pytest.mark.parametrize("n", [6, 30, 1000])
@pytest.mark.parametrize("alpha", [1e-5, 1e-8])
def test_extrapolation_is_on_the_safe_side(n, alpha):
    distribution = null_distributions(DaviesGather(NORMAL, n, "mle"), ("upper",))[
        "upper"
    ]
    y = np.sinh(distribution.threshold(alpha))
    # The union bound is all but exact this far out.
    assert n * stats.t.sf(y * np.sqrt((n - 2) / (n - 1 - y * y)), n - 2) <= alpha


@pytest.mark.parametrize("family", ["normal", "gumbel", stats.t(5)])
def test_glaring_outlier_at_a_tiny_alpha(family, calm):
    result = skbp.bp_test(np.append(calm(40) / 3, 1000), family=family, alpha=1e-6)
    assert np.flatnonzero(result.is_outlier).tolist() == [40]
    assert 0 < result.pvalue < 1e-6


def test_simulation_is_repeatable_and_leaves_global_state(calm):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first = skbp.bolshev_test(calm(17)).critical_value
    null_distributions.cache_clear()
    assert skbp.bolshev_test(calm(17)).critical_value == first
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


def test_a_long_run_of_simulations_says_what_it_is_doing(monkeypatch, caplog):
    seconds = iter([100, 102, 102, 104, 104, 106, 200, 202])
    monkeypatch.setattr(
        simulate, "time", SimpleNamespace(monotonic=lambda: next(seconds))
    )
    monkeypatch.setattr(simulate, "_clock", {"since": 0, "last": 0})
    for n in (11, 12, 13, 14):
        with simulate.simulating("BP test", n):
            pass
    assert [record.args for record in caplog.records] == [("BP test", 13)]


def test_a_subclass_does_not_inherit_the_shipped_tables():
    class ByMoments(BP):
        def estimate(self, values):
            return values.mean(axis=1), values.std(axis=1)

    procedure = ByMoments(NORMAL, 10)
    x = np.sort(np.random.default_rng(0).normal(size=(20_000, 10)))
    scores = procedure.score(procedure.sample(x), "both")
    pvalues = null_distributions(procedure, ("both",))["both"].pvalue(scores)
    assert np.mean(pvalues <= 0.05) == pytest.approx(0.05, abs=0.007)
