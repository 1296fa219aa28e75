"""The correction methods as plain array functions.

Only the names in ``__all__`` are public. Most take estimates and standard errors, and return
arrays named estimate, lower and upper.

>>> from rcc_dask import methods
>>> result = methods.quantile([0.30, 0.05], [0.05, 0.05], cutoff=methods.cutoff_for_p(5e-8))
>>> result.estimate.round(3).tolist()
[0.253, nan]
"""

from rcc_dask.methods.comparators.adaptive import ash
from rcc_dask.methods.comparators.baselines import benjamini_yekutieli, bonferroni, naive
from rcc_dask.methods.comparators.classical.bootstrap import Bootstrap, classical_bootstrap
from rcc_dask.methods.comparators.classical.influence import abc, delta_method, jackknife
from rcc_dask.methods.comparators.normal_prior import (
    hqz,
    hwang_zhao,
    morris,
    variance_mixture,
)
from rcc_dask.methods.comparators.shrinkage import (
    bootstrap_standard_errors,
    br_ss,
    fdr_iqt,
    james_stein,
    nlpden,
    tweedie,
)
from rcc_dask.methods.comparators.splitting import randomized, split
from rcc_dask.methods.comparators.threshold.equal_tails import (
    for_correlations,
    quantile,
    selective_p_value,
    top_k,
)
from rcc_dask.methods.comparators.threshold.likelihood import (
    conditional_likelihood,
    likelihood_ratio,
)
from rcc_dask.methods.comparators.threshold.regions import (
    modified_pratt,
    quasi_conventional,
    shortest,
)
from rcc_dask.methods.rank.debiasing import debias
from rcc_dask.methods.selection import cutoff_for_fdr, cutoff_for_p
from rcc_dask.methods.two_stage import with_replication

__all__ = [
    "Bootstrap",
    "abc",
    "ash",
    "benjamini_yekutieli",
    "bonferroni",
    "bootstrap_standard_errors",
    "br_ss",
    "classical_bootstrap",
    "conditional_likelihood",
    "cutoff_for_fdr",
    "cutoff_for_p",
    "debias",
    "delta_method",
    "fdr_iqt",
    "for_correlations",
    "hqz",
    "hwang_zhao",
    "jackknife",
    "james_stein",
    "likelihood_ratio",
    "modified_pratt",
    "morris",
    "naive",
    "nlpden",
    "quantile",
    "quasi_conventional",
    "randomized",
    "selective_p_value",
    "shortest",
    "split",
    "top_k",
    "tweedie",
    "variance_mixture",
    "with_replication",
]
