"""Measure the families of waiting times, counts and rates, and censored values.

All draws and true probabilities are SciPy's. Two baselines stand beside the BP test:

- A maximum-likelihood fit of the true family, with Bonferroni limits.
- Funnel limits after Spiegelhalter: each count's z-score beyond 3.09, which is 99.8%
  for one unit, widened by the overdispersion of the z-scores winsorized at 10%.
"""

import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from common import parse_options, peak, print_table, run_cells, seconds, seeded
from real_tables import load, real_columns
from scipy import optimize, special, stats
from statsmodels.api import GLM, NegativeBinomial, families

import skbp
from skbp import BPOutlierDetector, NoveltyDetector


class Case(NamedTuple):
    family: str
    parameters: tuple[float, ...]  # the mean or the odds, and any shape
    has_exposure: bool = False

    @property
    def has_trials(self) -> bool:
        return self.family in ("binomial", "beta_binomial")

    @property
    def is_count(self) -> bool:
        return self.family not in ("exponential", "gamma")

    def exposure(self, n: int, rng: Any) -> Any:
        """It spans three orders of magnitude."""
        if self.has_trials:
            return np.round(10 ** rng.uniform(0.5, 3.5, n)).astype(int)
        return 10 ** rng.uniform(-1.5, 1.5, n) if self.has_exposure else None

    def arguments(self, exposure: Any, parameters: Any = None) -> tuple:
        """SciPy's distribution, and its arguments."""
        first, shape = [*(self.parameters if parameters is None else parameters), 1][:2]
        mean = first * (1 if exposure is None else exposure)
        return {
            "exponential": (stats.expon, 0, first),
            "gamma": (stats.gamma, shape, 0, first / shape),
            "poisson": (stats.poisson, mean),
            "negative_binomial": (stats.nbinom, shape, shape / (shape + mean)),
            "binomial": (stats.binom, exposure, first / (1 + first)),
            "beta_binomial": (stats.betabinom, exposure, shape, shape / first),
        }[self.family]

    def call(self, method: str, exposure: Any, *values: Any, **options: Any) -> Any:
        distribution, *arguments = self.arguments(exposure, options.pop("at", None))
        return getattr(distribution, method)(*values, *arguments, **options)

    def draw(self, n: int, rng: Any) -> tuple[Any, Any]:
        exposure = self.exposure(n, rng)
        return self.call("rvs", exposure, size=n, random_state=rng) * 1.0, exposure

    def tails(self, x: Any, exposure: Any, **options: Any) -> tuple[Any, Any]:
        """The chances of at most x, and of at least x."""
        return (
            self.call("cdf", exposure, x, **options),
            self.call("sf", exposure, x - self.is_count, **options),
        )


CASES = {
    "exponential": Case("exponential", (5,)),
    **{f"gamma, shape {a}": Case("gamma", (5, a)) for a in (0.3, 2, 100)},
    **{f"Poisson, mean {m}": Case("poisson", (m,)) for m in (0.2, 5, 1000)},
    "Poisson, by exposure": Case("poisson", (2,), True),
    **{
        f"negative binomial, mean {m}, shape {a}": Case("negative_binomial", (m, a))
        for m, a in ((0.5, 1), (1, 0.1), (20, 0.3), (20, 2), (1000, 10))
    },
    "negative binomial, shape 2, by exposure": Case("negative_binomial", (2, 2), True),
    "binomial, 5%": Case("binomial", (1 / 19,), True),
    "beta-binomial(5, 95)": Case("beta_binomial", (1 / 19, 5), True),
}


def by_bp(case: Case, x: Any, exposure: Any) -> Any:
    warnings.simplefilter("ignore", skbp.OutlierWarning)
    return skbp.bp_test(x, family=case.family, exposure=exposure).is_outlier


def by_likelihood(case: Case, x: Any, exposure: Any) -> Any:
    density = "logpmf" if case.is_count else "logpdf"

    def cost(logs: Any) -> float:
        return -case.call(density, exposure, x, at=np.exp(logs.clip(-15, 15))).sum()

    start, options = np.log(case.parameters), {"xatol": 0.003, "fatol": 0.01}
    start = start + 0.1 * np.vstack([np.zeros(len(start)), np.eye(len(start))])
    options["initial_simplex"] = start
    logs = optimize.minimize(cost, start[0], method="Nelder-Mead", options=options).x
    at = np.exp(logs.clip(-15, 15))
    return np.minimum(*case.tails(x, exposure, at=at)) < 0.025 / len(x)


def by_funnel(case: Case, x: Any, exposure: Any) -> Any:
    exposure = np.ones(len(x)) if exposure is None else exposure
    rate = max(x.sum(), 0.5) / exposure.sum()
    z = (x - rate * exposure) / np.sqrt(rate * exposure * (1 - rate * case.has_trials))
    dispersion = np.mean(z.clip(*np.quantile(z, [0.1, 0.9])) ** 2)
    return np.abs(z) > -special.ndtri(0.001) * np.sqrt(max(dispersion, 1))


METHODS = {"BP": by_bp, "likelihood": by_likelihood, "funnel": by_funnel}


def mistakes(name: str, method: str, n: int, errors: int, size: int) -> Any:
    """The share of samples with a flag and of errors found; the clean values flagged.

    Errors lie 1.2 to 2 times as far as the quantile with a tail of 1e-6.
    """
    case, rng, found = CASES[name], seeded("scored", name, n, errors), []
    if method == "funnel" and not case.is_count:
        return np.full(3, np.nan)
    for _ in range(size):
        x, exposure = case.draw(n, rng)
        if errors and exposure is not None:  # Few trials leave no room for an error.
            exposure[:errors] = np.median(exposure) * rng.integers(1, 4, errors)
        if errors:
            own = None if exposure is None else exposure[:errors]
            far = case.call("isf", own, 1e-6) * rng.uniform(1.2, 2, errors)
            x[:errors] = np.ceil(far) if case.is_count else far
            if case.has_trials:
                x[:errors] = np.minimum(x[:errors], own)
        flags = METHODS[method](case, x, exposure)
        found.append(
            [flags.any(), flags[:errors].sum() / max(errors, 1), flags[errors:].sum()]
        )
    return np.mean(found, axis=0)


def alarms(options: Any, shrink: int) -> None:
    sizes = {10: 3000, 100: 3000, 1000: 1500, 10_000: 500}
    cells = [
        (c, "BP", n, 0, size // shrink) for c in CASES for n, size in sizes.items()
    ]
    cells += [(c, m, 100, 0, 300 // shrink) for c in CASES for m in list(METHODS)[1:]]
    found = run_cells(mistakes, cells, options.n_jobs)
    rows = [
        [c, *(f"{v[0]:.3f}".replace("nan", "") for k, v in found.items() if k[0] == c)]
        for c in CASES
    ]
    header = ["", *(f"n = {n}" for n in sizes), "likelihood, 100", "funnel, 100"]
    print_table("False alarms at 0.05", header, rows)


def power(options: Any, shrink: int) -> None:
    runs = [("BP", 1), ("BP", 5), ("BP", 15), ("likelihood", 5), ("funnel", 5)]
    cells = [(c, m, 100, r, 150 // shrink) for c in CASES for m, r in runs]
    found = run_cells(mistakes, cells, options.n_jobs)
    rows = [
        [
            c,
            *(
                f"{v[1]:.2f} / {v[2]:.1f}" * bool(v[1] >= 0)
                for k, v in found.items()
                if k[0] == c
            ),
        ]
        for c in CASES
    ]
    header = ["", *(f"{m}, {r} errors" for m, r in runs)]
    print_table("Among 100: errors found / clean values flagged", header, rows)


def by_exact_test(case: Case, x: Any, exposure: Any) -> Any:
    """Each count given the total, with Bonferroni's correction."""
    if case.has_trials:
        given = stats.hypergeom(exposure.sum(), exposure, int(x.sum()))
    else:
        given = stats.binom(int(x.sum()), exposure / exposure.sum())
    return np.minimum(given.cdf(x), given.sf(x - 1)) <= 0.025 / len(x)


def near_edge(family: str, n: int, errors: int, size: int) -> list[float]:
    """For BP and the exact test: the share of errors found, and clean rows flagged.

    A unit expects 15 to 60 events. A wrong one has the rate that puts its mean one
    deviation beyond the bound of a test that knows the true rate.
    """
    case, rng, found = Case(family, (0.1,), True), seeded("edge", family, n, errors), []
    for _ in range(size):
        exposure = rng.integers(150, 600, n)
        mean, rates = exposure[:errors] * 0.1, np.full(n, 0.1)
        rates[:errors] *= 1 + (1 + stats.norm.isf(0.025 / n)) / np.sqrt(mean)
        draw = rng.binomial if case.has_trials else lambda a, b: rng.poisson(a * b)
        x = draw(exposure, rates)
        both = by_bp(case, x, exposure), by_exact_test(case, x, exposure)
        found.append([[f[:errors].mean(), f[errors:].sum()] for f in both])
    return np.mean(found, axis=0).T.ravel().tolist()


def edge(options: Any, shrink: int) -> None:
    designs = [(5, 1), (9, 1), (30, 1), (100, 1), (1000, 1), (100, 16)]
    cells = [(f, *d, 1000 // shrink) for f in ("poisson", "binomial") for d in designs]
    found = run_cells(near_edge, cells, options.n_jobs)
    rows = [[*k[:3], *(f"{each:.2f}" for each in v)] for k, v in found.items()]
    header = ["family", "units", "wrong", "BP finds", "the exact test finds"]
    header += ["clean units that BP flags", "that the exact test flags"]
    print_table("Errors near the edge of detection", header, rows)


def new_rate(name: str, n: int, size: int) -> list[float]:
    """The true share of new rows that are flagged, over alpha."""
    warnings.simplefilter("ignore", skbp.OutlierWarning)
    case, rng, found = CASES[name], seeded("new", name, n), []
    for _ in range(size):
        x, exposure = case.draw(n, rng)
        new, new_exposure = case.draw(200, rng)
        X, new = (
            (np.c_[x, exposure], np.c_[new, new_exposure])
            if case.has_exposure
            else (x[:, None], None)
        )
        detector = BPOutlierDetector(
            case.family, exposure=1 if case.has_exposure else None
        )
        rates = []
        for alpha in (0.05, 0.001):
            gate = NoveltyDetector(detector, alpha=alpha).fit(X)
            if new is None:
                at_most, at_least = case.tails(np.r_[gate.upper_, gate.lower_], None)
                rates.append(2 - at_most[0] - at_least[1])
            else:
                rates.append(np.mean(gate.predict(new) < 0))
        found.append(rates)
    return (np.mean(found, axis=0) / (0.05, 0.001)).tolist()


def new(options: Any, shrink: int) -> None:
    sizes = {10: 600, 100: 250, 1000: 80}
    cells = [(c, n, size // shrink) for c in CASES for n, size in sizes.items()]
    found = run_cells(new_rate, cells, options.n_jobs)
    rows = [
        [c, *("{:.2f} / {:.2f}".format(*v) for k, v in found.items() if k[0] == c)]
        for c in CASES
    ]
    header = ["", *(f"n = {n}" for n in sizes)]
    print_table("New rows: the rate over alpha, at 0.05 / 0.001", header, rows)


LIFETIMES = {
    "weibull": (stats.weibull_min(1.5), "right_censored"),
    "lognormal": (stats.lognorm(1), "left_censored"),
    "gamma": (stats.gamma(2), "right_censored"),
}
SCHEMES = ["random", "one limit", "three limits", "random, rounded"]
STEP = 0.002  # of rounded values, so that rows come in small groups of ties


def censor(
    x: Any, family: str, scheme: str, share: float, rng: Any
) -> tuple[Any, dict]:
    """Censor about this share of the values. Also give the option that says so."""
    if scheme == "random, rounded":
        x, marks = censor(x, family, "random", share, rng)
        return (x / STEP).round() * STEP, marks | {"resolution": STEP}
    distribution, option = LIFETIMES[family]
    beyond = {
        "random": rng.random(len(x)) ** (1 / share - 1),
        "one limit": np.full(len(x), share),
        "three limits": share + rng.choice([-0.15, 0, 0.15], len(x)),
    }[scheme]
    if option == "right_censored":
        limits = distribution.isf(beyond.clip(1e-12, 1 - 1e-12))
        return np.minimum(x, limits), {option: x > limits}
    limits = distribution.ppf(beyond.clip(1e-12, 1 - 1e-12))
    return np.maximum(x, limits), {option: x < limits}


def censored_alarms(family: str, scheme: str, share: float, n: int, size: int) -> str:
    """Among the samples that are tested."""
    warnings.simplefilter("ignore", skbp.OutlierWarning)
    rng, found = seeded("censored", family, scheme, share, n), []
    for x in LIFETIMES[family][0].rvs((size, n), random_state=rng):
        x, marks = censor(x, family, scheme, share, rng)
        result = skbp.bp_test(x, family=family, **marks)
        found += [] if result.untested else [result.n_outliers > 0]
    return f"{np.mean(found):.3f}" if len(found) > size / 10 else "not tested"


def censored_power(family: str, share: float, factor: float, size: int) -> str:
    """One of 100 values is multiplied after the random censoring, or without any."""
    warnings.simplefilter("ignore", skbp.OutlierWarning)
    rng, found = seeded("power", family, share, factor), []
    distribution = LIFETIMES[family][0]
    for x in distribution.rvs((size, 100), random_state=rng):
        x, marks = censor(x, family, "random", share, rng) if share else (x, {})
        x[0] = factor * distribution.median()
        for each in marks.values():
            each[0] = False
        found.append(skbp.bp_test(x, family=family, **marks).is_outlier[0])
    return f"{np.mean(found):.2f}"


def censored(options: Any, shrink: int) -> None:
    sizes, shares = {20: 600, 100: 400, 1000: 200}, (0.2, 0.5, 0.8, 0.95)
    cases = list(product(LIFETIMES, SCHEMES))
    cells = [
        (*c, s, n, k // shrink) for c in cases for n, k in sizes.items() for s in shares
    ]
    found = run_cells(censored_alarms, cells, options.n_jobs)
    rows = [
        [
            *c,
            *(
                " / ".join(found[(*c, s, n, k // shrink)] for s in shares)
                for n, k in sizes.items()
            ),
        ]
        for c in cases
    ]
    header = ["family", "censoring", *(f"n = {n}" for n in sizes)]
    print_table("False alarms with 20% / 50% / 80% / 95% censored", header, rows)
    errors = [("weibull", 10), ("weibull", 50), ("weibull", 1e-4), ("lognormal", 100)]
    cells = [(f, s, x, 300 // shrink) for f, x in errors for s in (0, *shares)]
    found = run_cells(censored_power, cells, options.n_jobs)
    rows = [
        [f, x, *(v for k, v in found.items() if (k[0], k[2]) == (f, x))]
        for f, x in errors
    ]
    header = ["family", "error, in medians", "complete", *(f"{s:.0%}" for s in shares)]
    print_table("One error among 100 is found", header, rows)


def real(options: Any, shrink: int) -> None:
    warnings.simplefilter("ignore", skbp.OutlierWarning)
    counties = load("wooldridge", "countymurders").query("year == 1996")
    hospitals = load("COUNT", "medpar").groupby("provnum")["died"].agg(["sum", "size"])
    rows = []
    for name, family, x, exposure in [
        ("epilepsy: Ysum", "nbinom", load("robustbase", "epilepsy")["Ysum"], None),
        ("countymurders, 1996", "nbinom", counties["murders"], counties["popul"]),
        (
            "medpar: deaths by hospital",
            "betabinom",
            hospitals["sum"],
            hospitals["size"],
        ),
    ]:
        result = skbp.bp_test(x, family=family, exposure=exposure)
        rows.append([name, result.family, len(x), x[result.is_outlier].tolist()])
    print_table("Real counts", ["data", "family", "rows", "flagged"], rows)
    found = []
    for x in list(real_columns("published").values())[::shrink]:
        if x.min() >= 0 and (x == x.round()).all():
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                share = skbp.bp_test(x, family="nbinom").is_outlier.mean()
            found.append([share > 0, share > 0.05, bool(caught)])
    flag, many, warned = np.array(found).T
    shares = flag.mean(), many.mean(), warned[flag].mean(), warned[many].mean()
    header = ["columns", "a flag", "over 5%", "warned, of the first", "of the second"]
    title = "The negative binomial on real columns of whole numbers"
    print_table(title, header, [[len(found), *(f"{each:.2f}" for each in shares)]])


def fits(options: Any, shrink: int) -> None:
    rows = []
    for name, family in [
        ("gamma, shape 2", families.Gamma(families.links.Log())),
        ("Poisson, by exposure", families.Poisson()),
        ("negative binomial, shape 2, by exposure", None),
        ("binomial, 5%", families.Binomial()),
    ]:
        case, ones = CASES[name], np.ones(2000)
        x, exposure = case.draw(len(ones), seeded("fits", name))
        if family is None:
            model = NegativeBinomial(x, ones, exposure=exposure).fit(disp=0)
        elif case.has_trials:
            model = GLM(np.c_[x, exposure - x], ones, family).fit()
        else:
            model = GLM(x, ones, family, exposure=exposure).fit()
        own = skbp.bp_test(x, family=case.family, exposure=exposure).parameters
        other = [model.predict([1])[0], *1 / model.params[1:]]
        rows.append(
            [name, {k: round(v, 4) for k, v in own.items()}, np.round(other, 4)]
        )
    print_table("Fits on clean data", ["", "skbp", "statsmodels: mean, shape"], rows)


def time(options: Any, shrink: int) -> None:
    warnings.simplefilter("ignore", skbp.OutlierWarning)
    rng, sizes, rows = seeded("time"), (100, 10**6 // shrink), []
    normal = [seconds(skbp.bp_test, rng.normal(size=n)) for n in sizes]
    for name, case in CASES.items():
        row = [name]
        for n, unit in zip(sizes, normal, strict=True):
            x, exposure = case.draw(n, rng)
            test: Callable = partial(
                skbp.bp_test, family=case.family, exposure=exposure
            )
            row.append(f"{seconds(test, x) / unit:.1f}")
        rows.append([*row, f"{peak(test, x) / (1 + case.has_exposure):.0f}"])
    header = ["", *(f"n = {n:,}" for n in sizes), "peak memory over the input"]
    print_table("Time over the normal family's", header, rows)
    rows = []
    for n in (100, 10**4, 10**5 // shrink, 10**6 // shrink):
        x = stats.weibull_min.rvs(1.5, size=n, random_state=rng)
        x, marks = censor(x, "weibull", "random", 0.5, rng)
        test = partial(skbp.bp_test, family="weibull", **marks)
        data = stats.CensoredData.right_censored(x, *marks.values())
        own, other = (
            seconds(test, x),
            seconds(partial(stats.weibull_min.fit, floc=0), data),
        )
        rows.append([f"{n:,}", f"{own / other:.2f}", f"{peak(test, x):.0f}"])
    header = ["n", "time over SciPy's fit", "peak memory over the input"]
    print_table("Weibull lifetimes, half of them censored", header, rows)


def main() -> None:
    every = alarms, power, edge, new, censored, real, fits, time
    parts = {each.__name__: each for each in every}
    options = parse_options(__doc__, list(parts))
    for name in options.only:
        parts[name](options, 10 if options.quick else 1)


if __name__ == "__main__":
    main()
