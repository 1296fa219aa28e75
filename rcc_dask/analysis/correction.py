"""A method's first and last steps: fitting to all the estimates, and correcting its leads."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import special

from rcc_dask.methods.choice import Choice, choose
from rcc_dask.methods.interface import (
    Columns,
    FormulaInput,
    Method,
    Observed,
    Posteriors,
    Settings,
    State,
)
from rcc_dask.methods.table import METHODS
from rcc_dask.models.full_fit import FullFits
from rcc_dask.ranking.lead_errors import Ranking
from rcc_dask.ranking.leads import Leads, rank_observed
from rcc_dask.ranking.pivot import Corrected, onto_full_fit, pivot, truth_quantiles
from rcc_dask.records import batched
from rcc_dask.resampling.streams import Stream, generator

_AT_ONCE = 256  # variants, whose quantiles then stay in the processor's cache


@dataclass(frozen=True)
class Prepared:
    choice: Choice
    state: State
    leads: np.ndarray  # among all variants, in rank order

    @property
    def method(self) -> Method:
        return METHODS[self.choice.method]


def prepare_methods(
    requested: Sequence[str], observed: Observed, blocks: np.ndarray, settings: Settings
) -> list[Prepared]:
    """`blocks` is for all variants. A method that `auto` chose is not taken a second time."""
    ranking, analysed_blocks = settings.ranking, blocks[observed.variants]
    prepared: dict[str, Prepared] = {}
    ranked_on: dict[object, np.ndarray] = {}
    for choice in (choose(name, observed, ranking.rank_by) for name in requested):
        if choice.method in prepared:
            continue
        method = METHODS[choice.method]
        state = method.prepare(observed, settings)
        if method.ranks_on not in ranked_on:
            statistics = method.ranks_on(observed, state)
            rows = rank_observed(statistics, analysed_blocks, ranking.rank_by, ranking.top)
            ranked_on[method.ranks_on] = observed.variants[rows]
        prepared[choice.method] = Prepared(choice, state, ranked_on[method.ranks_on])
    return list(prepared.values())


@dataclass(frozen=True)
class Corrector:
    """Corrects one method's leads, at any level."""

    prepared: Prepared
    observed: Observed
    settings: Settings
    errors: np.ndarray  # replicates by leads; a formula has no replicates
    full_fits: FullFits = field(default_factory=FullFits.none)  # of the leads, if logistic
    ranked: Leads | None = None  # the replicates' own leads, if they are ranked as the data are
    posteriors: Posteriors | None = None  # of a block prior
    blocks: np.ndarray | None = None  # of all the variants

    def at(self, level: float) -> Columns:
        method, observed, full = self.prepared.method, self.observed, self.full_fits
        rows = self._rows
        if method.formula:
            if len(full.beta):  # so that a threshold applies to the p that the table shows
                beta, se = observed.beta.copy(), observed.standard_error.copy()
                fitted = np.isfinite(full.beta + full.standard_error)
                beta[rows[fitted]], se[rows[fitted]] = (
                    full.beta[fitted],
                    full.standard_error[fitted],
                )
                observed = replace(observed, beta=beta, standard_error=se)
            question = FormulaInput(observed, rows, self.prepared.state, self.settings, level)
            return method.formula(question)
        corrected = pivot(*self._uncorrected, self.errors, level, self._ranking)
        return Corrected(*self._on_full_fit_scale(np.array(corrected)))._asdict()

    def truths(self, probabilities: np.ndarray, corrected: Columns, level: float) -> np.ndarray:
        """Return true effects' quantiles, probabilities by leads. `corrected` is `at(level)`."""
        if len(self.errors):
            return np.where(np.isnan(corrected["estimate"]), np.nan, self._quantiles(probabilities))
        # A formula gives three points, so each side of its estimate is taken as normal.
        estimate, z = corrected["estimate"], special.ndtri(probabilities)[:, None]
        spread = np.where(z < 0, estimate - corrected["lower"], corrected["upper"] - estimate)
        spread = np.abs(spread) / special.ndtri((1 + level) / 2)
        return estimate + z * corrected.get("bootstrap_standard_error", spread)

    def monte_carlo_errors(self, level: float) -> np.ndarray:
        """Return the standard errors of the lower and upper ends, between seeds."""
        if self.posteriors:
            beta, se = self._uncorrected
            errors = self.posteriors.monte_carlo_errors(self._rows, level)
            unit = self.full_fits.standard_error if len(self.full_fits.beta) else se
            return unit * np.where(beta < 0, errors[::-1], errors)
        tail = (1 - level) / 2
        error = np.sqrt(tail * (1 - tail) / len(self.errors))
        near = np.clip([tail - 2 * error, tail + 2 * error], 0, 1)
        around = self._quantiles(np.append(near, 1 - near))
        return np.abs(around[1::2] - around[::2]) * error / np.ptp(near)

    def _quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        return self._on_full_fit_scale(
            truth_quantiles(*self._uncorrected, self.errors, probabilities, self._ranking)
        )

    def _on_full_fit_scale(self, values: np.ndarray) -> np.ndarray:
        full = self.full_fits
        if not len(full.beta):
            return values
        return onto_full_fit(values, *self._uncorrected, full.beta, full.standard_error)

    @property
    def _rows(self) -> np.ndarray:
        return np.searchsorted(self.observed.variants, self.prepared.leads)

    @property
    def _uncorrected(self) -> tuple[np.ndarray, np.ndarray]:
        return self.observed.beta[self._rows], self.observed.standard_error[self._rows]

    @property
    def _ranking(self) -> Ranking:
        requested = self.settings.ranking
        return replace(
            requested, scale=[*self.prepared.method.rankings(requested), requested][0].scale
        )


def posterior_errors(
    posteriors: Posteriors, rows: np.ndarray, observed: Observed, settings: Settings
) -> np.ndarray:
    """Return equally likely errors, as many as there are replicates, by the rows' variants."""
    # At these levels, the quantiles that are later interpolated among the errors are exact.
    edge = 0.25 / settings.replicates
    levels = np.linspace(0, 1, settings.replicates).clip(edge, 1 - edge)
    errors = np.hstack(
        [posteriors.errors(batch).quantiles(levels) for batch in batched(rows, _AT_ONCE)]
    )
    if settings.ranking.scale == "raw":
        errors *= observed.standard_error[rows]
    return generator(settings.seed, Stream.ORDER_OF_DRAWS).permuted(errors, axis=0, out=errors)


def errors_of_leads(
    prepared: Prepared,
    by_ranking: Sequence[np.ndarray],
    observed: Observed,
    blocks: np.ndarray,
    settings: Settings,
) -> np.ndarray:
    """Given replicates by ranks for each of the method's rankings, return replicates by leads."""
    method, leads = prepared.method, prepared.leads
    by_ranking = [method.adjust(errors[: settings.replicates]) for errors in by_ranking]
    if not by_ranking:
        return np.empty((0, len(leads)))
    if len(by_ranking) == 1:
        reached = by_ranking[0][:, : len(leads)]
        return np.pad(reached, [(0, 0), (0, len(leads) - reached.shape[1])], constant_values=np.nan)
    # Each lead takes the errors of its block's rank at the end to which it belongs.
    z, analysed_blocks = observed.z, blocks[observed.variants]
    is_negative = z[np.searchsorted(observed.variants, leads)] < 0
    joined = np.full((settings.replicates, len(leads)), np.nan)
    ends = zip(
        method.rankings(settings.ranking), by_ranking, (~is_negative, is_negative), strict=True
    )
    for ranking, errors, here in ends:
        ranked = analysed_blocks[
            rank_observed(z, analysed_blocks, ranking.rank_by, errors.shape[1])
        ]
        rank = pd.Index(ranked).get_indexer(blocks[leads])
        joined[:, here & (rank >= 0)] = errors[:, rank[here & (rank >= 0)]]
    return joined
