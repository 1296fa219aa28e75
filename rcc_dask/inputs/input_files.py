"""Every file that a run's options lead to, as the disk is now."""

from pathlib import Path

from rcc_dask.inputs.genotypes.formats import fileset
from rcc_dask.inputs.loco_files import prediction_files
from rcc_dask.notes import Notes
from rcc_dask.options import Options


def genotype_files(options: Options) -> list[list[Path]]:
    """Return the cohort's or the panel's files, each with its companions."""
    sample_file = Path(options.sample) if options.sample else None
    return [fileset(Path(path), sample_file) for path in options.genotypes or options.ld_reference]


def loco_files(options: Options) -> list[Path]:
    listed = prediction_files(Path(options.loco), Notes()) if options.loco else {}
    return [path for path in listed.values() if path.exists()]


def input_files(options: Options) -> set[Path]:
    genotypes = (path for files in genotype_files(options) for path in files)
    return {*genotypes, *options.tables.values(), *loco_files(options), *options.results_files}
