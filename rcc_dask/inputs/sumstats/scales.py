"""Whether a results file's effects are log odds ratios, log hazard ratios or linear slopes."""

import re
from collections.abc import Iterable

import numpy as np

from rcc_dask.effect_scales import EffectScale
from rcc_dask.inputs.pieces import Pieces
from rcc_dask.inputs.sumstats.checks import sample_of
from rcc_dask.inputs.sumstats.dialects import Dialect, plain

# Words in a column's name. Hazards come first, since survival programs count cases too.
# OR and HR count only at the start, or they would be found in typed_or_imputed and beta_HR.
_WORDS: dict[EffectScale, str] = {
    "log-hazard": r"hazard|(^|log_?|ln_?)hr|n?events?|censor(ed)?|cox(ph)?|exp_coef|se_coef",
    "log-odds": r"(^|log_?|ln_?)or|(log|ln)?odds|oddsratio|firth|is_spa|fit_(converged|exploded)",
}
_BY_GROUP = r"n?(cases?|controls?|ctrls?)|[nf](ca|cas|co|con)|frq_[au]"
_LINEAR = r"y_transpose_x|ytx"  # Hail's linear regression
# Of the variance that a log odds ratio must have. A linear model's is at most a quarter of it.
_LEAST_VARIANCE = 0.4


def stated_scale(dialect: Dialect, filled: Iterable[str], effect: str) -> EffectScale | None:
    """`filled` names the columns that have values, and `effect` the one that is used."""
    names = [re.sub(r"[^a-z0-9]+", "_", plain(name)) for name in (effect, *filled)]

    def has(words: str, among: list[str]) -> bool:
        return any(re.search(f"(^|_)({words})(_|$)", name) for name in among)

    for among in (names[:1], names):
        if scale := next((scale for scale in _WORDS if has(_WORDS[scale], among)), None):
            return scale
    if dialect.is_linear or has(_LINEAR, names):
        return "linear"
    # PLINK 1.9 has BETA and STAT for both models, if it is run with --logistic beta.
    if dialect.name.startswith("PLINK") and (statistics := {"t_stat", "t", "z_stat"} & {*names}):
        return "log-odds" if "z_stat" in statistics else "linear"
    return "log-odds" if has(_BY_GROUP, names) else None


def confirmed_scale(stated: EffectScale | None, table: Pieces, effect: str) -> EffectScale | None:
    """Counts of cases suggest log odds, but a linear model may have been fitted to them."""
    if effect == "z":
        return None
    if effect == "odds_ratio":
        return "log-hazard" if stated == "log-hazard" else "log-odds"
    sample = sample_of(table, "cases", "n", "standard_error", "effect_allele_frequency", "maf")
    if stated not in (None, "log-odds") or "cases" not in sample or not (sample.cases > 0).any():
        return stated
    frequency = sample.get("effect_allele_frequency", sample.get("maf", np.nan))
    information = sample.cases * (1 - sample.cases / sample.get("n", np.nan))
    variance = (sample.standard_error**2 * 2 * frequency * (1 - frequency) * information).dropna()
    if information.max() <= 0:
        return None  # no controls, as for a quantitative trait
    if variance.empty:  # too little is known to check
        return "log-odds"
    return "linear" if variance.median() < _LEAST_VARIANCE else "log-odds"
