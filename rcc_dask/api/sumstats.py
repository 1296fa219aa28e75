"""Intervals from a GWAS's results, by the command's own steps."""

import io
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from dask.system import CPU_COUNT

from rcc_dask.api.result import RankedIntervals
from rcc_dask.errors import InputError
from rcc_dask.files import temporary_folder
from rcc_dask.notes import Notes, without_folders
from rcc_dask.options import resolve
from rcc_dask.stages.job_records import failures_before, raise_failures
from rcc_dask.stages.loader import Loader
from rcc_dask.stages.plan import save_plan
from rcc_dask.stages.runner import run_rule
from rcc_dask.stages.stage_table import STAGES, jobs_of
from rcc_dask.workdir.saved_plan import Plan

PathLike = str | os.PathLike[str]

_UNNAMED = "results"


def from_sumstats(
    table_or_path: pd.DataFrame | PathLike | Sequence[PathLike],
    *,
    ld_reference: PathLike | Sequence[PathLike] | None = None,
    blocks: PathLike | None = None,
    column: Mapping[str, str] | Sequence[str] | None = None,
    trait: str | None = None,
    test: str | None = None,
    qtl: bool = False,
    effect_scale: str | None = None,
    store: PathLike | None = None,
    keep: PathLike | None = None,
    remove: PathLike | None = None,
    extract: PathLike | Iterable[str] | None = None,
    exclude: PathLike | Iterable[str] | None = None,
    min_maf: float | None = None,
    min_info: float = 0,
    method: str = "auto",
    inflation: float | str | None = None,
    clump_r2: float | None = None,
    clump_kb: float | None = None,
    level: float = 0.9,
    replicates: int = 1000,
    seed: int = 1,
    scale: str = "studentized",
    rank_by: str = "abs",
    top: int | None = None,
    threshold: float | str = 5e-8,
    replication_n: int | None = None,
    replication_cases: int | None = None,
    replication_controls: int | None = None,
    replication_alpha: float = 0.05,
    discovery_n: int | None = None,
    discovery_cases: int | None = None,
    discovery_controls: int | None = None,
    variants: PathLike | Iterable[str] | None = None,
    genes: PathLike | None = None,
) -> RankedIntervals:
    """Correct a GWAS's results, as ``rcc-dask run --sumstats`` does.

    The table, the checks and the warnings are the command's, and each keyword is its option of the
    same name. The work is done in a temporary folder, which needs about the room of the input.

    Parameters
    ----------
    table_or_path : DataFrame, path or sequence of paths
        Every variant that was tested, in any layout that the command reads. Several files are the
        parts of one study. An index that has a name counts as a column. In a message about a
        DataFrame, line 2 is its first row.
    ld_reference : path or sequence of paths, optional
        A reference panel's genotypes, or its store.
    blocks : str or path, optional
        A window such as ``"500kb"``, ``"ld"``, ``"none"``, or a file. By default 1 Mb windows.
    column : mapping or sequence of str, optional
        Columns that are not recognised, as ``{"beta": "Estimate"}`` or ``["beta=Estimate"]``.
    trait : str, optional
        The analysis to take from a table that has several.
    test : str, optional
        The test to take from a table that has several, such as an interaction.
    qtl : bool
        Whether the table is a cis-QTL scan of all pairs. Each gene is then a block.
    effect_scale : {"linear", "log-odds", "log-hazard"}, optional
        What the effects are, if the table does not say. The last two add the columns
        ``odds_ratio*`` or ``hazard_ratio*``.
    store : path, optional
        A folder in which the panel is imported once, for later calls.
    keep, remove : path, optional
        Lists of the panel's people.
    extract, exclude : path or iterable of str, optional
        Variants' names. They must be chosen without regard to these results.
    min_maf, min_info : float
        The lowest minor allele frequency (by default 0.01, and 0 for burden tests), and the lowest
        imputation quality.
    method : str
        ``"auto"``, or any that ``rcc-dask methods`` lists for summary statistics.
    inflation : float or str, optional
        Divide every χ² by this number. ``"auto"`` takes the LD score intercept, and needs a panel.
    clump_r2, clump_kb : float, optional
        The r² and the distance that decide which leads are independent.
    level, replicates, seed, scale, rank_by, top, threshold
        As for `from_estimates`. With ``qtl``, ``top`` is by default every gene.
    replication_n : int, optional
        The size of a planned replication, which adds each lead's power to the table.
    replication_cases, replication_controls : int, optional
        For a disease, these may take the place of ``replication_n``.
    replication_alpha : float
        The one-sided p that counts as a replication.
    discovery_n, discovery_cases, discovery_controls : int, optional
        The study's size, in place of what the table says.
    variants : str, path or iterable of str, optional
        More variants to correct, for the result's ``variants``: a list of names or ``chr:pos``, a
        file that holds one, ``"clumped"`` or ``"all"``.
    genes : path, optional
        A GTF, GFF3 or BED file in the variants' build. It adds ``nearest_gene`` and
        ``gene_distance``.

    Returns
    -------
    RankedIntervals
        Its ``table`` has all the columns of ``intervals.tsv``.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> rng = np.random.default_rng(0)
    >>> gwas = pd.DataFrame({"CHR": 1, "POS": np.arange(1, 20_001) * 5000, "A1": "A", "A2": "G"})
    >>> gwas = gwas.assign(BETA=rng.normal(0, 0.01, 20_000), SE=0.01)
    >>> result = from_sumstats(gwas, column={"effect_allele": "A1"})
    >>> result.method, len(result.table)
    ('block-prior-generic', 100)
    """
    config: dict[str, Any] = dict(locals())
    del config["table_or_path"]
    if isinstance(column, Mapping):
        config["column"] = [f"{key}={name}" for key, name in column.items()]
    with temporary_folder() as folder:
        config["sumstats"] = _as_files(table_or_path, folder / "table")
        if len(config["sumstats"]) > 1:
            config["trait"] = trait or _UNNAMED
        for key in ("extract", "exclude", "variants"):
            config[key] = _as_list_file(config[key], folder / key)
        options = resolve(config | {"out": folder / "out", "no_report": True}, Path.cwd())
        try:
            return _correct(save_plan(options), folder)
        except InputError as error:
            raise InputError(without_folders(str(error), [folder])) from None


def _as_files(given: Any, path: Path) -> list[str]:
    if isinstance(given, pd.DataFrame):
        given.to_csv(path, sep="\t", index=any(given.index.names), na_rep="NA")
        return [str(path)]
    parts = given if isinstance(given, list | tuple) else [given]
    if not parts or not all(isinstance(part, str | os.PathLike) for part in parts):
        raise InputError(f"Give a DataFrame, or the paths of files, not a {type(given).__name__}.")
    return list(map(os.fspath, parts))


def _as_list_file(given: Any, path: Path) -> Any:
    if given is None or isinstance(given, str | os.PathLike):
        return given and os.fspath(given)
    names = ["variant", *given] if path.name == "variants" else given
    path.write_text("".join(f"{name}\n" for name in names), encoding="utf-8")
    return path


def _correct(plan: Plan, folder: Path) -> RankedIntervals:
    [(batch, [trait])] = plan.batches.items()
    stages = list(STAGES)
    for stage in stages[: stages.index("reduce")]:
        # With more threads the import may start processes, which would run the caller's script.
        threads = 1 if stage == "fill_store" else CPU_COUNT
        for job in jobs_of(plan, stage):
            run_rule(plan, stage, job, threads, io.StringIO())
    if failures := failures_before(plan, "reduce", batch):
        raise_failures(failures, finished=0)
    notes, unread = Notes(), plan.studies[trait].about["rows_left_out"]
    for message in plan.messages:
        notes.add(message._replace(text=without_folders(message.text, [folder])))
    resampled = Loader(plan, CPU_COUNT).resampled(trait, outlives_files=True)
    left_out = {f"rows_{why}": count for why, count in unread.items()}
    return RankedIntervals(resampled, plan.options, left_out, notes, all_columns=True)
