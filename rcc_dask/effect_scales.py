"""The scales of effects, and the ratios that the field reports for them."""

from collections.abc import Container, Mapping
from typing import Any, Literal

EffectScale = Literal["log-odds", "log-hazard", "linear"]

RATIO_COLUMNS = {"log-odds": "odds_ratio", "log-hazard": "hazard_ratio"}
RATIO_ABBREVIATIONS = {"log-odds": "OR", "log-hazard": "HR"}
PLURALS = {
    "log-odds": "log odds ratios",
    "log-hazard": "log hazard ratios",
    "linear": "linear effects",
}
EFFECT_COLUMNS = ["beta", "naive_lower", "naive_upper", "estimate", "lower", "upper"]


def scale_of(trait: Mapping[str, Any]) -> str:
    """`trait` is an entry of run.json, of any release. The result is empty if nothing says."""
    if "reading" not in trait:
        return "log-odds" if trait["model"] == "logistic" else "linear"
    if "effect_scale" in trait:
        return trait["effect_scale"] or ""
    if ratio := trait["reading"]["columns"].get("odds_ratio"):
        return "log-hazard" if "hazard" in ratio.lower() or ratio.lower() == "hr" else "log-odds"
    return ""


def ratio_among(columns: Container[str]) -> str | None:
    return next((ratio for ratio in RATIO_COLUMNS.values() if ratio in columns), None)


def ratio_columns(ratio: str) -> dict[str, str]:
    """Name the exponential of each effect column."""
    return {name: ratio if name == "beta" else f"{ratio}_{name}" for name in EFFECT_COLUMNS}


def reported_columns(columns: Container[str]) -> dict[str, str]:
    """For each effect column, name the one to show: its ratio, if the table has ratios."""
    ratio = ratio_among(columns)
    return ratio_columns(ratio) if ratio else {name: name for name in EFFECT_COLUMNS}
