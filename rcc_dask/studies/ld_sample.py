"""The variants for the LD score regression, chosen by their places."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rcc_dask.inputs.block_files import DEFAULT_WINDOW
from rcc_dask.inputs.chromosomes import canonical_names, has_nonhuman_chromosomes
from rcc_dask.ld.scores import LdSample, sample_ld
from rcc_dask.methods.interface import Observed
from rcc_dask.records import MapOver, select

_MHC = 25_000_000, 35_000_000  # on chromosome 6; wide enough for GRCh37 and GRCh38


def ld_sample(observed: Observed, places: pd.DataFrame, map_over: MapOver = map) -> LdSample:
    """`places` has every variant's chromosome and position."""
    assert observed.correlation
    rows = np.flatnonzero(observed.has_ld)
    located = places.iloc[observed.variants[rows]]
    chromosome = pd.factorize(located.chromosome)[0].astype(np.int64) << 40
    order = np.argsort(chromosome + located.position.to_numpy(), kind="stable")
    megabases = chromosome + located.position.to_numpy() // DEFAULT_WINDOW
    correlation, for_pcs = observed.correlation, None
    if observed.is_given_trait:
        # The trait is the last covariate. Taking it out would hide the ancestry it follows.
        for_pcs = correlation.given(correlation.covariates[:, :-1])
    sample = sample_ld(correlation, rows[order], megabases[order], map_over, for_pcs)
    in_mhc = _in_human_mhc(places.iloc[observed.variants[sample.rows]])
    return replace(sample, in_mhc=in_mhc) if in_mhc.any() else sample


def among_analysed(sample: LdSample, measured: np.ndarray, analysed: np.ndarray) -> LdSample:
    """Renumber the rows, from those of the variants `measured`. A partner that is lost gets -1."""
    if np.array_equal(measured, analysed):
        return sample
    row_of = pd.Index(analysed).get_indexer(measured)
    renumbered = replace(sample, rows=row_of[sample.rows], partner=row_of[sample.partner])
    return select(renumbered, renumbered.rows >= 0)


def _in_human_mhc(places: pd.DataFrame) -> np.ndarray:
    """Its LD extends beyond the windows. In another species, the regression only loses 10 Mb."""
    codes, names = pd.factorize(places.chromosome)
    spelling = canonical_names(map(str, names))
    is_sixth = np.array([spelling[str(name)] == "6" for name in names])[codes]
    is_inside = is_sixth & places.position.between(*_MHC).to_numpy()
    return is_inside & (not has_nonhuman_chromosomes(spelling.values()))
