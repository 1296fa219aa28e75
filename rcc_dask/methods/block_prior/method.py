"""The block prior's steps, as the method table takes them."""

from functools import cached_property

import numpy as np

from rcc_dask import records
from rcc_dask.errors import InputError
from rcc_dask.methods.block_prior.density import TRUTHS, Density
from rcc_dask.methods.block_prior.generic_ld import (
    SyntheticBlocks,
    design_blocks,
    synthetic_reference_table,
)
from rcc_dask.methods.block_prior.measured_ld import (
    block_correlations,
    blocks_of_slots,
    plan_simulation,
    simulated_block,
)
from rcc_dask.methods.block_prior.other_variants import (
    COPIES,
    LEAST_Z_WITH_LD,
    Sample,
    VariantSummaries,
    features_of,
    fit_variants,
    measure_ld,
    sample_variants,
    summarise,
)
from rcc_dask.methods.block_prior.posterior import (
    BlockPrior,
    ErrorDistributions,
    Posterior,
    as_normal,
)
from rcc_dask.methods.block_prior.reference_table import ReferenceTable
from rcc_dask.methods.interface import Observed, Settings, State
from rcc_dask.methods.rank.posterior_draws import fit_by_precision
from rcc_dask.records import run_lengths_of, spread_over
from rcc_dask.resampling.streams import Stream, generator

# With fewer, the simulated leads would be selected from too few variants, and so be less biased.
LEAST_IN_PANEL = 0.9
# For the variants that lead no block
_VARIANTS_SOUGHT, _SIMULATED_BLOCKS = 60_000, (16, 32)  # the fewest and the most
_ADDED_VARIANCE = 0.05  # for what the simulated blocks lack; from simulation
_MOST_SUPPORT = 3  # the precision's model was fitted to leads, few of which have more


def can_use_measured_ld(observed: Observed) -> bool:
    return observed.has_ld.mean() >= LEAST_IN_PANEL and not observed.panel_misfits


def prepare(observed: Observed, settings: Settings) -> State:
    """The prior on single variants serves only to measure the ranks' stability."""
    state = prepare_generic(observed, settings) | fit_by_precision(observed, settings, refits=2)
    if can_use_measured_ld(observed):
        state |= plan_simulation(observed, settings)
    return state


def prepare_generic(observed: Observed, settings: Settings) -> State:
    if settings.ranking.rank_by != "abs":
        raise InputError("The block prior needs a ranking by |z|. Choose another method.")
    return {"overall_count": np.array(observed.overall_count)}


class FittedPrior:
    """The prior of one study, and the posterior of any of its variants."""

    def __init__(
        self, reference: ReferenceTable, state: State, observed: Observed, settings: Settings
    ) -> None:
        self._observed, self._settings, partition = observed, settings, observed.partition
        self._designs = [] if len(reference.slot) else design_blocks(observed, settings.seed)
        if self._designs:
            reference = synthetic_reference_table(self._designs, settings)
            self._size_classes = np.array([design.size_class for design in self._designs])
        else:
            reference = reference.first(settings.replicates)
            self._blocks = blocks_of_slots(state, observed)
            self._size_classes = np.where(
                self._blocks < 0, -1, partition.size_classes[self._blocks]
            )
        count = state["overall_count"].item()
        self.prior = BlockPrior(
            reference, self._size_classes, partition, count, observed.df, settings.seed
        )

    @cached_property
    def posterior(self) -> Posterior:
        return self.prior.fit(self._observed.z, self._observed.standard_error)

    def are_leads(self, rows: np.ndarray) -> np.ndarray:
        return self.posterior.leads[self._observed.partition.block_of(rows)] == rows

    def errors(self, rows: np.ndarray) -> ErrorDistributions:
        """A variant's posterior does not depend on which others are asked for."""
        observed, is_lead = self._observed, self.are_leads(rows)
        z, se = observed.z_of(rows), observed.standard_error[rows]
        added_variance = np.full(len(rows), _ADDED_VARIANCE)
        if len(rows) and not is_lead.any():
            return ErrorDistributions(self._of_others(rows), added_variance, np.abs(z), observed.df)
        probabilities = np.empty((len(rows), len(TRUTHS)))
        of_leads = self.posterior.of_leads(rows[is_lead], z[is_lead], se[is_lead])
        probabilities[is_lead], added_variance[is_lead] = (
            of_leads.probabilities,
            of_leads.added_variance,
        )
        if not is_lead.all():
            probabilities[~is_lead] = self._of_others(rows[~is_lead])
        return ErrorDistributions(probabilities, added_variance, np.abs(z), observed.df)

    def monte_carlo_errors(self, rows: np.ndarray, level: float) -> np.ndarray:
        """Return those of the leads' lower and upper true z."""
        return self.posterior.monte_carlo_errors(rows, self.errors(rows), level)

    def _of_others(self, rows: np.ndarray) -> np.ndarray:
        blocks = self._observed.partition.block_of(rows)
        order = np.argsort(blocks, kind="stable")
        groups = np.split(rows[order], run_lengths_of(blocks[order])[0][1:])
        summaries = records.concatenate(list(map(self._summarise, groups)))
        summaries = records.select(summaries, np.argsort(order))
        features = features_of(summaries, with_ld=not self._designs)
        se, support = self._observed.standard_error[rows], summaries.support.clip(max=_MOST_SUPPORT)
        by_precision = self.posterior.precision_log_likelihoods(blocks, se, support)
        return self._density.probabilities(features, summaries.z, by_precision)

    def _summarise(self, rows: np.ndarray) -> VariantSummaries:
        """The rows are of one block."""
        observed, partition = self._observed, self._observed.partition
        members = partition.members(int(partition.block_of(rows[0])))
        t, in_block = observed.z_of(members), np.searchsorted(members, rows)
        summaries = summarise(z := np.sign(t) * as_normal(t, observed.df), in_block)
        if self._designs or not observed.correlation:
            return summaries
        measured = np.flatnonzero((summaries.z >= LEAST_Z_WITH_LD) & self._has_ld[rows])
        if len(measured):
            correlations = block_correlations(
                observed.correlation.unit_vectors(members), observed.correlation
            )
            summaries.ld[measured] = measure_ld(z, in_block[measured], correlations)
        return summaries

    @cached_property
    def _has_ld(self) -> np.ndarray:
        return self._observed.has_ld

    @cached_property
    def _density(self) -> Density:
        observed, seed = self._observed, self._settings.seed
        count = int(np.clip(_VARIANTS_SOUGHT / observed.partition.sizes.mean(), *_SIMULATED_BLOCKS))
        slots = np.resize(spread_over(np.flatnonzero(self._size_classes >= 0), count), count)
        synthetic = SyntheticBlocks(seed, COPIES) if self._designs else None

        def sample(index: int) -> Sample:
            slot, rng = slots[index], generator(seed, Stream.OTHER_VARIANTS, index)
            if synthetic:
                block = synthetic.whole(index, self._designs[slot])
            else:
                block = simulated_block(observed, self._blocks[slot], rng)
            prior = self.posterior.priors[self._size_classes[slot]].mean(axis=1)
            return sample_variants(block, prior, seed, rng)

        samples = list(self._settings.map_over(sample, range(len(slots))))
        return fit_variants(samples, with_ld=not self._designs)
