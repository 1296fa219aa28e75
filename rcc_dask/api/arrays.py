"""Intervals from a matrix in memory."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rcc_dask.api import arguments
from rcc_dask.api.matrix import analyse_matrix, chunk_size, dense_chunk
from rcc_dask.api.result import RankedIntervals
from rcc_dask.errors import InputError
from rcc_dask.inputs.features import missing_values_warning
from rcc_dask.models.chunks import Chunk
from rcc_dask.notes import Notes
from rcc_dask.studies.variants import VariantsInMemory


def from_arrays(
    features: ArrayLike,
    trait: ArrayLike | None = None,
    *,
    covariates: ArrayLike | None = None,
    families: ArrayLike | None = None,
    blocks: ArrayLike | None = None,
    model: str = "auto",
    method: str = "auto",
    truth: ArrayLike | None = None,
    level: float = 0.9,
    replicates: int = 1000,
    seed: int = 1,
    scale: str = "studentized",
    rank_by: str = "abs",
    top: int = 5000,
    threshold: float | str = 5e-8,
    buckets: int | None = None,
) -> RankedIntervals:
    """Fit each feature in turn, rank them, and correct every rank.

    The arguments from `level` on are the command's options of the same names.

    Parameters
    ----------
    features : array_like or DataFrame
        Samples by features. A DataFrame's columns name the features. NaN takes the feature's mean.
    trait : array_like, optional
        One value per sample. Samples that lack it, or a covariate, are left out and counted.
    covariates : array_like or DataFrame, optional
        Samples by covariates. A DataFrame's text and categorical columns are categories.
    families : array_like, optional
        A label for each sample that relatives share. They are resampled together, and the standard
        errors allow for them.
    blocks : array_like, optional
        A label for each feature. Only each block's lead is ranked.
    model : str
        ``"linear"`` for the trait's slope on the feature, ``"difference"`` for the feature's
        difference between the trait's two groups, or ``"mean"`` for its mean, with no trait.
        ``"auto"`` takes the difference if the trait has two values, and else the slope.
    method : str
        ``"auto"``, or any name that ``rcc-dask methods`` lists.
    truth : array_like, optional
        For the oracle, each feature's true effect.
    level : float
        The intervals' coverage, between 0 and 1.
    replicates, seed : int
        The number of replicates, at least 5 / (1 - level), and the seed of their draws.
    scale : str
        The scale of the errors at each rank: ``"studentized"``, ``"raw"`` or ``"statistic"``.
    rank_by : str
        ``"abs"`` ranks by the size of z, and ``"signed"`` from the most positive z down.
    top : int
        The most ranks to report.
    threshold : float or str
        For the threshold methods: the p-value that a hit must pass, or ``"bh:Q"`` for Benjamini and
        Hochberg's selection at the false discovery rate Q.
    buckets : int, optional
        The number of random groups of samples to resample, at least 32; 0 resamples samples or
        families singly. By default the study's size decides.

    Returns
    -------
    RankedIntervals
        The corrected estimates and intervals, one row of its ``table`` for each rank.

    References
    ----------
    Morrison and Simon (2017). Rank conditional coverage and confidence intervals in high
    dimensional problems. arXiv:1702.06986. Published as doi:10.1080/10618600.2017.1411270

    Examples
    --------
    Of 300 features, only the first affects the trait. The runner-up is a product of selection.

    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=(400, 300))
    >>> y = 0.5 * x[:, 0] + rng.normal(size=400)
    >>> result = from_arrays(x, y)
    >>> first, second = result.table.head(2).itertuples()
    >>> result.method, first.variant, first.lower < 0.5 < first.upper
    ('calibrated', 0, True)
    >>> abs(second.estimate) < abs(second.beta) / 2
    True
    >>> result.at_level(0.95).table.level.iloc[0].item()
    0.95
    """
    options = arguments.make_options(
        level=level,
        replicates=replicates,
        seed=seed,
        scale=scale,
        rank_by=rank_by,
        top=top,
        threshold=threshold,
        model=model,
        buckets=buckets,
    )
    arguments.require_aligned(
        features=features, trait=trait, covariates=covariates, families=families
    )
    arguments.require_aligned(
        features=getattr(features, "columns", None), blocks=blocks, truth=truth
    )
    # A plain array is converted a chunk at a time, since int8 calls would grow eightfold.
    values = features if type(features) is np.ndarray else arguments.floats(features, "features")
    if values.ndim != 2 or not values.size:
        raise InputError(f"features has shape {values.shape}, but must be samples by features.")
    n_samples, n_features = values.shape
    names, notes = arguments.feature_names(features, n_features), Notes()
    if values.dtype.kind == "f" and (gaps := np.isnan(values).sum(axis=0)).any():
        notes.warn(missing_values_warning(gaps))

    def read(rows: range) -> Chunk:
        return dense_chunk(
            arguments.floats(values[:, rows.start : rows.stop].T, "features"), rows.start
        )

    chosen = arguments.labelled_blocks(blocks, names)
    table = pd.DataFrame(covariates)
    if not table.columns.is_unique:
        raise InputError("covariates has two columns of the same name. Rename or drop one.")
    return analyse_matrix(
        VariantsInMemory(pd.DataFrame({"variant": names}), chosen),
        read,
        chunk_size(n_samples),
        np.arange(n_samples),
        trait,
        {str(name): column for name, column in table.items()},
        families=families,
        method=method,
        truth=truth,
        options=options,
        notes=notes,
    )
