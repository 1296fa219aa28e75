"""Whether a replication's effects are in the first study's units."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcc_dask.inputs.sumstats.replication_file import Replication

# Ratios of the standard errors beyond which other units are suspected.
_WITH_SIZES = 1.8  # either way; covariates and mixed models explain less than this
# A replication is seldom over ten times as large as the first study, or a hundredth of it. And a
# linear model of a disease scales a log odds ratio by 0.25 at most.
_WITHOUT_SIZES = (0.3, 10)
_HETEROGENEITY = 0.3  # by how much of itself an effect may differ between studies


@dataclass(frozen=True)
class _PooledHits:
    """A weighted sum of the hits' effects in each study, in the direction of the first."""

    first: float
    first_se: float
    second: float
    second_se: float

    def fit(self, ratio: float) -> bool:
        """Say whether the second study's effects may be `ratio` times the first's."""
        noise = np.hypot(self.second_se, ratio * self.first_se)
        expected = ratio * self.first
        return bool(abs(self.second - expected) < _HETEROGENEITY * abs(expected) + 2.5 * noise)


def units_warnings(
    table: pd.DataFrame, second_study: Replication, is_hit: np.ndarray, discovery_n: int | None
) -> list[str]:
    """A standard error is proportional to the trait's unit over √n, whatever the effect is."""
    ratios = second_study.standard_error / table.standard_error.to_numpy()
    if not (is_matched := np.isfinite(ratios)).any():
        return []
    n = discovery_n or table.n.to_numpy(float, na_value=np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        at_equal_n = ratios * np.sqrt(second_study.n / n)
    has_sizes = (is_sized := np.isfinite(at_equal_n) & (at_equal_n > 0)).any()
    ratio = float(np.median(at_equal_n[is_sized] if has_sizes else ratios[is_matched]))

    least, most = (1 / _WITH_SIZES, _WITH_SIZES) if has_sizes else _WITHOUT_SIZES
    is_suspect = not least <= ratio <= most
    evidence = f"its standard errors are {_times(ratio)} the first study's"
    evidence += ", for the same number of people" * bool(has_sizes)
    if hits := _pooled(table, second_study, is_hit & is_matched):
        if hits.fit(1):  # another share of cases also changes a standard error
            is_suspect &= hits.fit(ratio)
        elif not hits.fit(0) and hits.first > 0 and hits.second > 0:
            slope = hits.second / hits.first
            evidence += f", and the hits' effects are {_times(slope)} what was expected"
            # Without n, other units can pass for another size, but they scale the effects too.
            is_scaled = slope > _WITH_SIZES or max(slope, ratio) < 1 / _WITH_SIZES
            is_suspect |= is_scaled and not has_sizes
    if not is_suspect:
        return []
    return [
        f"the replication seems to be in other units: {evidence}. A linear model of a disease is "
        "not on the scale of log odds, nor is a standardised trait on its raw scale. Unless the "
        f"studies differ that much in {'' if has_sizes else 'size or in '}their share of cases, "
        "rescale the replication's effects and standard errors: until then the powers, "
        "prediction intervals and combined estimates of replication.tsv are wrong."
    ]


def _times(ratio: float) -> str:
    return f"{float(f'{ratio:.2g}'):g} times"


def _pooled(table: pd.DataFrame, second_study: Replication, rows: np.ndarray) -> _PooledHits | None:
    if not rows.any():
        return None
    hits = table[rows]
    se, corrected = hits.standard_error.to_numpy(), hits.estimate.fillna(hits.beta).to_numpy()
    weights = hits.beta.to_numpy() / se**2
    return _PooledHits(
        float(weights @ corrected),
        float(np.linalg.norm(weights * se)),
        float(weights @ second_study.beta[rows]),
        float(np.linalg.norm(weights * second_study.standard_error[rows])),
    )
