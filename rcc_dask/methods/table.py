"""Every method by name. To add one, add a line here."""

from collections.abc import Iterable
from functools import partial

from rcc_dask.errors import InputError, did_you_mean
from rcc_dask.methods.block_prior import measured_ld
from rcc_dask.methods.block_prior import method as block_prior
from rcc_dask.methods.comparators import adaptive, formulas, normal_prior, shrinkage
from rcc_dask.methods.comparators.formulas import (
    estimate_only,
    from_prior,
    given_threshold,
    likelihood_with,
)
from rcc_dask.methods.comparators.threshold import likelihood, regions
from rcc_dask.methods.interface import Method, Needs
from rcc_dask.methods.rank import bootstrap, calibrated, debiasing, posterior_draws

_for_hits = partial(Method, needs=Needs.HITS)
_by_signed_z = partial(Method, by_signed_z=True, prepare=debiasing.keep_df)

FAMILIES: dict[str, dict[str, Method]] = {
    "Intervals that hold at each rank": {
        "block-prior": Method(
            promise="the default for a genome: each lead's posterior, from a prior on blocks",
            needs=Needs.CORRELATION,
            prepare=block_prior.prepare,
            simulate=measured_ld.simulate,
            posterior=block_prior.FittedPrior,
            replicate=calibrated.draw_replicates,
            at_leads=calibrated.draw_leads,
        ),
        "block-prior-generic": Method(
            promise="the same where LD is unknown, with LD that is matched to the z",
            prepare=block_prior.prepare_generic,
            posterior=block_prior.FittedPrior,
        ),
        "calibrated": Method(
            promise="the default without blocks: replicates around truths from the posterior",
            prepare=calibrated.fit_by_ld,
            replicate=calibrated.draw_replicates,
            at_leads=calibrated.draw_leads,
            adjust=calibrated.allow_for_the_correction,
        ),
        "posterior": Method(
            promise="the same where LD is unknown: the posterior, with a margin",
            prepare=posterior_draws.fit_by_precision,
            replicate=posterior_draws.draw_truth,
            adjust=posterior_draws.add_margin,
            reranks=False,
        ),
        "bootstrap": Method(
            promise="Morrison and Simon's; corrects too little where most effects are small",
            needs=Needs.PEOPLE,
            replicate=bootstrap.refit,
        ),
        "parametric": Method(
            promise="theirs with normal noise, for independent estimates",
            replicate=bootstrap.around_estimates,
        ),
        "parametric-debiased": Method(
            promise="the same, around estimates corrected by a first pass",
            prepare=bootstrap.debias,
            replicate=bootstrap.around_debiased,
        ),
        "oracle": Method(
            promise="what knowing the truth would give; for simulations, in the API",
            needs=Needs.TRUTH,
            prepare=bootstrap.known_truth,
            replicate=bootstrap.around_truth,
        ),
    },
    "Baselines, which leave the estimate as it is": {
        "naive": _for_hits(promise="nothing after selection", formula=formulas.naive),
        "bonferroni": Method(promise="all intervals hold at once", formula=formulas.bonferroni),
        "benjamini-yekutieli": Method(
            promise="holds on average over those that pass --threshold",
            formula=formulas.benjamini_yekutieli,
        ),
    },
    "Intervals that hold given that a variant passed --threshold": {
        "quantile": _for_hits(
            promise="exact, with equal tails; a median-unbiased estimate",
            formula=formulas.quantile,
        ),
        "shortest": _for_hits(
            promise="at least the level, from the shortest acceptance regions",
            formula=partial(given_threshold, regions.shortest),
        ),
        "quasi-conventional": _for_hits(
            promise="at least the level; settles the sign sooner",
            formula=partial(given_threshold, regions.quasi_conventional),
        ),
        "modified-pratt": _for_hits(
            promise="at least the level; settles the sign soonest, but stays wide",
            formula=partial(given_threshold, regions.modified_pratt),
        ),
        "likelihood-ratio": _for_hits(
            promise="about the level; the conditional likelihood's maximum",
            formula=partial(given_threshold, likelihood.likelihood_ratio),
        ),
        "likelihood-mean": _for_hits(
            promise="the same interval, with the likelihood's mean",
            formula=partial(likelihood_with, "mean"),
        ),
        "likelihood-compromise": _for_hits(
            promise="the same interval, with the average of maximum and mean",
            formula=partial(likelihood_with, "compromise"),
        ),
        "top-k": _for_hits(
            promise="exact given a place among the --top largest of all variants",
            formula=formulas.top_k,
        ),
    },
    "Intervals from information that the ranking did not use; they rank afresh": {
        "split": Method(
            promise="exact: half of the people rank, and the rest estimate",
            needs=Needs.PEOPLE,
            fits_halves=True,
            ranks_on=formulas.first_half_z,
            formula=formulas.second_half,
        ),
        "randomized": Method(
            promise="the same by adding noise; exact if the LD is known",
            prepare=formulas.draw_split_noise,
            ranks_on=formulas.randomized_z,
            formula=formulas.randomized,
        ),
    },
    "Empirical Bayes intervals, which hold if the prior fits": {
        "ash": Method(
            promise="a prior with one peak, at zero; suits sparse effects",
            formula=partial(from_prior, adaptive.ash),
        ),
        "hwang-zhao": Method(
            promise="one normal prior, allowing for its error; not for sparse effects",
            formula=partial(from_prior, normal_prior.hwang_zhao, takes_df=True),
        ),
        "variance-mixture": Method(
            promise="the same model's posterior; best with few samples",
            formula=partial(from_prior, normal_prior.variance_mixture, takes_df=True),
        ),
        "hqz": Method(
            promise="the same model; too short for top hits with few samples",
            formula=partial(from_prior, normal_prior.hqz, takes_df=True),
        ),
        "morris": Method(
            promise="one normal prior; too short where standard errors are small",
            formula=partial(from_prior, normal_prior.morris),
        ),
    },
    "Estimates freed of their signed rank's bias (Tan, Simon and Witten)": {
        "tan-nonparametric": _by_signed_z(
            promise="resamples people, so it allows for any dependence",
            needs=Needs.PEOPLE,
            replicate=bootstrap.refit,
        ),
        "tan-correlated": _by_signed_z(
            promise="adds noise with the data's correlation",
            needs=Needs.CORRELATION,
            replicate=debiasing.correlated,
        ),
        "tan-independent": _by_signed_z(
            promise="adds independent noise; corrects too much under correlation",
            replicate=debiasing.independent,
        ),
    },
    "Estimates with a bootstrap standard error, and no interval": {
        "tweedie": Method(
            promise="the posterior mean, from the density of z; rough in the tails",
            formula=partial(estimate_only, shrinkage.tweedie),
        ),
        "nlpden": Method(
            promise="the posterior mean under the nearest normal mixture",
            formula=partial(estimate_only, shrinkage.nlpden),
        ),
        "james-stein": Method(
            promise="one factor for every z; not for sparse effects",
            formula=partial(estimate_only, shrinkage.james_stein),
        ),
        "fdr-iqt": Method(
            promise="the z of the p adjusted for false discoveries",
            formula=partial(estimate_only, shrinkage.fdr_iqt),
        ),
        "br-ss": Method(
            promise="one smoothed replicate; depends much on the seed",
            formula=partial(estimate_only, shrinkage.br_ss, is_random=True),
        ),
    },
}
METHODS = {name: method for family in FAMILIES.values() for name, method in family.items()}


def needs_of(name: str) -> Needs:
    """Refuse a name that is no method's."""
    if name == "auto":
        return Needs.ESTIMATES
    if name not in METHODS:
        hint = did_you_mean(str(name).replace("_", "-"), ["auto", *METHODS])
        raise InputError(f"There is no method {name!r}.{hint} rcc-dask methods lists them.")
    return METHODS[name].needs


def fits_halves(names: Iterable[str]) -> bool:
    return any(METHODS[name].fits_halves for name in names if name != "auto")
