"""Bring the state in a pickle of an earlier format up to the present one.

Each function changes a state in place, and leaves a present one as it is.
"""

import sys
from collections import defaultdict
from collections.abc import Collection
from types import ModuleType
from typing import Any

import numpy as np
from scipy import stats

from ._distributions.scipy_distributions import split_parameters
from ._distributions.tabulated import NORMAL_IQR
from ._estimates.mcd import flat_axes
from ._families.names import get_family
from ._notes import REASONS

FORMAT = 7
# The parameters that older formats lack, with the values that keep their behaviour.
_LATER_PARAMETERS = {"columns": None, "rule": "stepwise", "limits": None}
_LATER_PARAMETERS |= dict.fromkeys(
    ["exposure", "right_censored", "left_censored", "tolerance"]
)
_COLUMN_ATTRIBUTES = {
    **{f"{name}_": name for name in ("location", "scale", "n_outliers", "resolution")},
    **{"families_": "family", "pvalues_": "pvalue", "n_samples_": "n"},
    **{"_family_specs": "spec", "_is_log": "is_log", "_medians": "median"},
    "_untested": "untested",
}
_KINDS = {words: kind.name for kind, words in reversed(REASONS.items())}
# The modules that older pickles name, and that are gone. A parent comes before its own.
_OLD_MODULES = [
    "_warnings",
    "_inference",
    *(f"_inference.{name}" for name in ("estimates", "functions", "notes")),
    *(f"_inference.{name}" for name in ("relations", "result", "series")),
    "_sklearn",
    *(f"_sklearn.{name}" for name in ("checks", "detectors", "groups")),
    *(f"_sklearn.{name}" for name in ("inliers", "relations", "transformer")),
    *(f"_estimators.{name}" for name in ("groups", "inliers", "transformer")),
    "_column.result",
    "_column.scored_result",
]


def serve_old_paths(public: dict[str, Any]) -> None:
    """Make each old module importable, with all the names that a pickle may ask of it.

    Those are the `public` functions and classes, and the classes of their results.
    """
    results = public["OutlierTestResult"].__subclasses__()
    names = public | {each.__name__: each for each in results}
    names["ScoredResult"] = names["ColumnResult"]
    for old in _OLD_MODULES:
        module = sys.modules[f"skbp.{old}"] = ModuleType(f"skbp.{old}")
        vars(module).update(names)


def upgrade_detector(state: dict[str, Any], parameters: Collection[str]) -> None:
    """Upgrade the state of a detector whose class has these `parameters`."""
    for name, default in _LATER_PARAMETERS.items():
        if name in parameters:
            state.setdefault(name, default)
    if "_labels" in state:
        _to_format_6(state)
    if state.get("_state", {}).get("format") == 6:  # An unfitted one has no state.
        state["_state"] = _from_format_6(state["_state"])


def _from_format_6(state: dict[str, Any]) -> dict[str, Any]:
    """Format 6 kept the fits by normal scores apart from those of other columns."""
    fit, has_companions = state["fit"], bool(state["roles"].get("companions"))
    if "bounded" in fit:
        fit = fit | {"bounded": _with_parts(fit["bounded"], has_companions)}
    return state | {"format": FORMAT, "fit": _with_parts(fit, has_companions)}


def _with_parts(fit: dict[str, Any], has_companions: bool) -> dict[str, Any]:
    if "is_log" not in fit:  # It is no fit of single columns.
        return fit
    scored, alike = fit.get("scored", {}), defaultdict(list)
    parts = [(np.array([j]), "normal scores", each) for j, each in scored.items()]
    forms = (np.ravel(fit[name]).tolist() for name in ("is_log", "median"))
    for j, form in enumerate(zip(*forms, strict=True)):
        if j not in scored:
            alike[form].append(j)
    for (is_log, median), own in alike.items():
        parts.append((np.array(own), "z-scores", {"is_log": is_log, "median": median}))
    return fit | {
        "parts": parts,
        "is_ranked": ~np.isnan(fit["spread"]),
        "is_detailed": bool(scored) or has_companions,
    }


def _to_format_6(state: dict[str, Any]) -> None:
    if "_positions" not in state:
        _from_format_1(state)
    if "_alpha" not in state:
        _from_format_2(state)
    if "_format" not in state:
        _from_format_3(state)
    if "_limits" not in state:
        _from_format_4(state)
    _from_format_5(state)


def _from_format_5(state: dict[str, Any]) -> None:
    """Format 5 spread a fit over many attributes, and kept reasons as text."""
    if "_family_specs" in state:
        fit = {name: state.pop(old) for old, name in _COLUMN_ATTRIBUTES.items()}
        fit["lower"], fit["upper"] = state.pop("_bounds")
        fit["alone_lower"], fit["alone_upper"] = state.pop("_alone")
        fit["centre"], fit["spread"] = state.pop("_ranking")
        state["_fits"] = fit | {"groups": 1}
    if "tails" in (fit := state["_fits"]):  # Its columns shared one tail, and no more.
        pools = [[(slice(None), 1.0, tail)] if tail else [] for tail in fit["tails"]]
        state["_fits"] = fit | {"pools": pools, "levels": [np.inf] * len(pools)}
        del state["_fits"]["tails"]
    roles = {name: state.pop(f"_{name}") for name in ("context", "left_out", "limits")}
    state["_state"] = {
        "format": 6,
        "roles": roles | {"tested": state.pop("_positions")},
        "fit": _with_kinds(state.pop("_fits")),
        "repeated_ends": state.pop("_heaps"),
        **{key: state.pop(f"_{key}") for key in ("labels", "alpha", "n_impossible")},
    }


def _with_kinds(part: Any) -> Any:
    """A copy of a part of a fit, with the name of its kind in place of each reason."""
    if isinstance(part, list):
        return list(map(_with_kinds, part))
    if not isinstance(part, dict):
        return part
    copy = {key: _with_kinds(each) for key, each in part.items()}
    if "untested" in copy:
        copy["untested"] = {j: _KINDS[why] for j, why in copy["untested"].items()}
    return copy


def _from_format_4(state: dict[str, Any]) -> None:
    """Format 4 had no limits, and its models did not name their rules of blame."""
    state |= {"_limits": {}, "_n_impossible": None}
    if "groups_" in state:  # It sought repeated values in the whole table.
        width = len(state["columns_"])
        state["_heaps"] = {
            group * width + j: f"{text} of the whole table"
            for group in range(len(state["groups_"]))
            for j, text in state["_heaps"].items()
        }
    if "_family_specs" in state:
        state["_bounds"] = state["lower_"], state["upper_"]
    elif "models" in state["_fits"]:
        models = [each and dict(each) for each in state["_fits"]["models"]]
        for model in filter(None, models):
            if "predictor" in model:
                model["predictor"] = {"rule": "format 4"} | model["predictor"]
                model["zero_shares"] = np.zeros(len(model["used"]))
                model["zero_z"] = np.full(len(model["used"]), np.inf)
            if "covariance" in model:
                model.setdefault("tie_break", 1e-3)
        state["_fits"] = state["_fits"] | {"counts": None, "models": models}


def _from_format_3(state: dict[str, Any]) -> None:
    """Format 3 kept the verdict of a row model among the model's own fields."""
    state["_heaps"], fits = {}, state.get("_fits", {})
    if "models" in fits:
        models = [each and _with_own_test(dict(each)) for each in fits["models"]]
        state["_fits"] = fits | {"models": models}


def _with_own_test(model: dict[str, Any]) -> dict[str, Any]:
    verdict = ["n", "n_outliers", "pvalue", "location", "scale"]
    verdict += ["lower", "upper", "alone_lower", "alone_upper"]
    known: dict[str, Any] = {name: np.atleast_1d(model.pop(name)) for name in verdict}
    known["spec"] = [model.pop("law")] * len(known["n"])
    reasons = np.atleast_1d(model.pop("untested", "")).tolist()
    untested = {j: reason for j, reason in enumerate(reasons) if reason}
    if "bends" in model:  # of cells; it tested no column by itself
        model["counters"] = {}
        model["own_bounds"] = np.tile([[-np.inf], [np.inf]], len(model["used"]))
        limits = np.tile([[-np.inf], [np.inf]], model["used"].sum())
        model["predictor"] = model["predictor"] | {"limits": limits, "rule": "format 3"}
    return model | {"test": known | {"untested": untested}}


def _from_format_2(state: dict[str, Any]) -> None:
    """Format 2 ranked no cells by z-score, and had a layout for each kind of fit."""
    state |= {"_alpha": np.nan, "_context": {}, "_left_out": {}}
    if "_family_specs" in state:
        state["_ranking"] = np.full((2, len(state["_positions"])), np.nan)
    elif "_fit" in state:
        state["_fits"] = _row_fit([state.pop("_fit")])
    elif "relations" in (fits := state["_fits"]):
        state["_fits"] = _row_fit(fits["relations"])
    else:
        blank = np.full(fits["n"].shape, np.nan)
        state["_fits"] = fits | {"centre": blank, "spread": blank, "groups": len(blank)}


def _row_fit(fits: list[dict[str, Any]]) -> dict[str, Any]:
    models = []
    for fit in fits:
        model = {name: each for name, each in fit.items() if name != "model"}
        model |= fit["model"]
        if "covariance" in model:
            covariance = model["covariance"]
            model |= {"flat": flat_axes(covariance), "rounding": 0 * covariance}
            model["tie_break"] = 0.0  # It blamed a cell by its residual alone.
        models.append(model if "used" in model else None)
    return {
        "pvalue": np.array([fit["pvalue"] for fit in fits]),
        "n_outliers": np.array([fit["n_outliers"] for fit in fits]),
        "models": models,
        "sizes": [fit["n"] for fit in fits],
        "width": 1,
    }


def _from_format_1(state: dict[str, Any]) -> None:
    """Format 1 tested every column."""
    labels = state["_labels"]
    state["columns_"], state["_positions"] = list(labels), list(range(len(labels)))
    is_log, medians, shifts, stretches = zip(
        *map(_standard_form, state["_family_specs"]), strict=True
    )
    state["_is_log"], state["_medians"] = np.array(is_log), np.array(medians)
    state["_untested"] = _find_untested(state)
    state["location_"] = state["location_"] + state["scale_"] * np.array(shifts)
    state["scale_"] = state["scale_"] * np.array(stretches)


def upgrade_inliers(state: dict[str, Any]) -> None:
    """Before format 5, a `FitOnInliers` did not keep its detectors."""
    if "inlier_mask_" in state:
        state.setdefault("detector_", None)
        state.setdefault("y_detector_", None)


def upgrade_result(state: dict[str, Any]) -> None:
    """Results had no limits before format 5, and no reason for no test in format 1."""
    state.setdefault("_is_family_chosen", False)
    state.setdefault("outside_limits", np.zeros(len(state["is_outlier"]), dtype=bool))
    if "untested" in state:
        return
    state["untested"] = ""
    if not len(state["steps"]):
        state["untested"] = "only two distinct values" if state["scale"] else "constant"
    # The fields stay as they were shown. A plot needs the fit of the standard form.
    _, _, shift, stretch = _standard_form(state["_family_spec"])
    state["_standard_form"] = shift, stretch


def _standard_form(spec: Any) -> tuple[bool, float, float, float]:
    """Format 1 took z-scores in the family as given, ``shift + stretch * standard``.

    Return whether the family takes logs, its standard median, `shift` and `stretch`.
    """
    if isinstance(spec, str):
        family = get_family(spec)
        return family.on_log_scale, family.median, 0.0, 1.0
    _, shift, stretch = split_parameters(spec)
    if isinstance(spec.dist, stats.rv_histogram):
        shift, stretch = spec.median(), (spec.ppf(0.75) - spec.ppf(0.25)) / NORMAL_IQR
    return False, float(spec.median() - shift) / stretch, shift, stretch


def _find_untested(state: dict[str, Any]) -> dict[int, str]:
    """Format 1 kept no reasons, but each left its mark on the fit."""
    half_range, is_log = state["scale_"], state["_is_log"]
    with np.errstate(all="ignore"):
        lower, upper = (
            np.where(is_log, np.log(state[end]), state[end])
            for end in ("lower_", "upper_")
        )
        # The bounds of two values lay half their gap outside them.
        is_pair = np.isclose(upper - lower, 4 * half_range, rtol=1e-9, atol=0)
    marks = {
        "only two distinct values": is_pair & (state["pvalues_"] == 1),
        "constant": half_range == 0,
        "too few values": np.isnan(state["pvalues_"]),
    }
    return {
        j: reason
        for reason, mark in marks.items()
        for j in np.flatnonzero(mark).tolist()
    }
