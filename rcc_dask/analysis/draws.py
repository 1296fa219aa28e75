"""The replicates that a trait's methods call for, and the leads that are found in them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from rcc_dask import records
from rcc_dask.analysis.correction import Corrector, Prepared, errors_of_leads, posterior_errors
from rcc_dask.execution.graphs import each, run_tasks
from rcc_dask.ld.strong_leads import StrongCalls
from rcc_dask.methods.block_prior.measured_ld import are_simulated, shared_key, simulates_alone
from rcc_dask.methods.block_prior.reference_table import ReferenceTable, merge_reference_tables
from rcc_dask.methods.interface import Batch, Needs, Observed, Settings
from rcc_dask.models.filters import Status
from rcc_dask.models.full_fit import FullFits
from rcc_dask.models.marginal_fit import Marginal
from rcc_dask.ranking.lead_errors import Ranking, as_leads, leads_of
from rcc_dask.ranking.leads import Leads, in_rank_order, merge, stack
from rcc_dask.studies.study import ChunkReplicates, SecondPass


def paired(replicates: int) -> range:
    """Replicates are drawn in pairs, and an odd one out is dropped at the end."""
    return range(replicates + replicates % 2)


@dataclass(frozen=True)
class ReplicateLeads:
    """What the second pass finds among some variants."""

    leads: list[Leads]  # for each ranking of each method
    full_fits: FullFits  # of the observed leads
    reference: ReferenceTable  # of the one method that simulates blocks, if there is one
    strong: StrongCalls


def merge_leads(parts: Sequence[ReplicateLeads], top: int) -> ReplicateLeads:
    if len(parts) == 1:
        return parts[0]
    leads = [
        merge(ranking_parts, top)
        for ranking_parts in zip(*(part.leads for part in parts), strict=True)
    ]
    full_fits = records.concatenate([part.full_fits for part in parts])
    reference = merge_reference_tables([part.reference for part in parts])
    return ReplicateLeads(
        leads, full_fits, reference, StrongCalls.joined([part.strong for part in parts])
    )


def join_replicates(parts: Sequence[ReplicateLeads]) -> ReplicateLeads:
    """The parts hold the same variants, in successive replicates."""
    leads = [
        stack(ranking_parts) for ranking_parts in zip(*(part.leads for part in parts), strict=True)
    ]
    reference = reduce(ReferenceTable.followed_by, (part.reference for part in parts))
    return ReplicateLeads(leads, parts[-1].full_fits, reference, parts[-1].strong)


@dataclass(frozen=True)
class SharedSimulation:
    """The reference table of traits that share their LD. It joins them in the second pass."""

    prepared: Prepared
    replicates: range
    seed: int

    @property
    def key(self) -> str:
        return records.content_hash(shared_key(self.prepared.state), self.replicates)

    def second_pass(self, chunks: list[range], fit: Marginal) -> SecondPass:
        """`fit` is any of those traits'. Only the simulated blocks need noise."""
        is_wanted = are_simulated(self.prepared.state, range(chunks[0].start, chunks[-1].stop))
        status = np.where(is_wanted, np.uint8(Status.ANALYSED), np.uint8(Status.EXCLUDED))
        fit, no_leads = replace(fit, status=status, halves=None), np.empty(0, int)
        return SecondPass(chunks, fit, self.replicates, self.seed, no_leads, no_leads, refits=False)

    def find(self, chunk: ChunkReplicates) -> ReplicateLeads:
        simulate = self.prepared.method.simulate
        assert simulate
        parts = [simulate(batch, self.prepared.state) for batch in chunk.batches(True)]
        return ReplicateLeads([], chunk.full_fits, merge_reference_tables(parts), chunk.strong)


@dataclass(frozen=True)
class ReplicateSampler:
    """The replicates that one trait's methods call for. The methods share sums and noise."""

    methods: Sequence[Prepared]
    blocks: np.ndarray
    settings: Settings
    only: range | None = None  # of the replicates, if the others are drawn elsewhere
    se_factor: float = 1  # of every standard error, for inflation
    pick_leads: Callable[..., Leads] = leads_of  # a user's rank function can stand in

    @property
    def replicates(self) -> range:
        return self.only or paired(self.settings.replicates)

    @cached_property
    def reported(self) -> np.ndarray:
        return np.unique(np.concatenate([prepared.leads for prepared in self.methods]))

    @property
    def shared_simulation(self) -> SharedSimulation | None:
        """If there is one, `find` leaves the reference table to it."""
        for prepared in self.methods:
            if shared_key(prepared.state):
                return SharedSimulation(prepared, self.replicates, self.settings.seed)
        return None

    def _count_drawn(self, prepared: Prepared) -> int:
        if simulates_alone(prepared.state):
            return len(self.replicates)
        return prepared.method.count_ranked(self.replicates) if prepared.method.replicate else 0

    def second_pass(self, chunks: list[range], fit: Marginal) -> SecondPass:
        """`fit` is of the chunks' variants."""
        methods = self.methods
        # The methods that draw replicates all rank on z.
        plain_leads = next((p.leads for p in methods if p.method.replicate), self.reported)
        return SecondPass(
            chunks,
            replace(fit, halves=None),
            self.replicates[: max(map(self._count_drawn, methods))],
            self.settings.seed,
            self.reported,
            plain_leads,
            refits=any(prepared.method.needs is Needs.PEOPLE for prepared in methods),
        )

    def find(self, chunk: ChunkReplicates) -> ReplicateLeads:
        requested = self.settings.ranking
        counts = [prepared.method.count_ranked(self.replicates) for prepared in self.methods]
        by_method = [
            {ranking: [Leads.none(count)] for ranking in prepared.method.rankings(requested)}
            for prepared, count in zip(self.methods, counts, strict=True)
        ]
        simulated = []
        for reranks in {p.method.reranks for p in self.methods if self._count_drawn(p)}:
            for batch in (raw.widened(self.se_factor) for raw in chunk.batches(reranks)):
                for prepared, by_ranking, count in zip(
                    self.methods, by_method, counts, strict=True
                ):
                    if prepared.method.replicate and prepared.method.reranks == reranks:
                        by_rank = self._leads(prepared, batch.first(count)) if count else {}
                        for ranking, picked in by_rank.items():
                            by_ranking[ranking].append(picked)
                        if prepared.method.simulate and simulates_alone(prepared.state):
                            simulated.append(prepared.method.simulate(batch, prepared.state))
        leads = [
            merge(parts, requested.top) for by_ranking in by_method for parts in by_ranking.values()
        ]
        return ReplicateLeads(
            leads, chunk.full_fits, merge_reference_tables(simulated), chunk.strong
        )

    def find_in_vectors(self, batch: Callable[[range], Batch], at_once: int) -> ReplicateLeads:
        """For estimates that are drawn whole, `at_once` replicates to a task."""

        def find(replicates: range) -> ReplicateLeads:
            return replace(self, only=replicates).find(
                ChunkReplicates(lambda _: [batch(replicates)])
            )

        return join_replicates(run_tasks(each(find, records.batched(self.replicates, at_once))))

    def _leads(self, prepared: Prepared, batch: Batch) -> dict[Ranking, Leads]:
        method, requested, blocks = (
            prepared.method,
            self.settings.ranking,
            self.blocks[batch.variants],
        )
        about = batch.standard_error[:, 0], batch.variants, blocks
        if self.pick_leads is leads_of and (
            at_leads := method.at_leads(batch, prepared.state, blocks, requested.rank_by)
        ):
            return {requested: as_leads(at_leads, *about, requested)}
        assert method.replicate
        drawn = method.replicate(batch, prepared.state)
        return {
            ranking: self.pick_leads(drawn, *about, ranking)
            for ranking in method.rankings(requested)
        }

    def correctors(self, merged: ReplicateLeads, observed: Observed) -> list[Corrector]:
        """`merged` is for all the variants and replicates."""
        requested, leads = self.settings.ranking, iter(merged.leads)
        correctors: list[Corrector] = []
        for prepared in self.methods:
            rankings = prepared.method.rankings(requested)
            ranked = [in_rank_order(next(leads), requested.top) for _ in rankings]
            method, settings, posteriors = prepared.method, self.settings, None
            if method.posterior:
                reference = merged.reference if method.simulate else ReferenceTable.none()
                posteriors = method.posterior(reference, prepared.state, observed, settings)
                rows = np.searchsorted(observed.variants, prepared.leads)
                errors = posterior_errors(posteriors, rows, observed, settings)
            else:
                by_ranking = [ranked_leads.error for ranked_leads in ranked]
                errors = errors_of_leads(prepared, by_ranking, observed, self.blocks, settings)
            fits = merged.full_fits.of(prepared.leads)
            fits = replace(fits, standard_error=self.se_factor * fits.standard_error)
            main = None
            if not correctors and rankings == [requested] and prepared.method.reranks:
                main = records.select(ranked[0], slice(self.settings.replicates))
            correctors.append(
                Corrector(
                    prepared, observed, self.settings, errors, fits, main, posteriors, self.blocks
                )
            )
        return correctors
