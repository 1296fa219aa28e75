"""Checks on the options together, and on the files and folders that they name."""

import re
from pathlib import Path

from rcc_dask.config import Config, absolute, flag, options, resolve
from rcc_dask.errors import InputError
from rcc_dask.files import stamp
from rcc_dask.inputs import blocks, families
from rcc_dask.inputs.loco import prediction_files
from rcc_dask.inputs.text import require_file
from rcc_dask.notes import Notes
from rcc_dask.ranking.pivot import require_replicates
from rcc_dask.resampling.units import require_buckets
from rcc_dask.stages.keys import Stamps, analysis_options
from rcc_dask.stages.layout import Layout, require_known_format
from rcc_dask.stages.method_list import has_correlation, list_methods
from rcc_dask.stages.source import filesets, genotype_paths
from rcc_dask.store.contents import is_store

_TABLES = [
    *("sumstats", "phenotypes", "covariates", "loco", "replication"),
    *("keep", "remove", "extract", "exclude"),
]
_NOT_FOR = {
    "genotypes": ["column", "ld_reference", "discovery_n"],
    "features": [
        *("column", "ld_reference", "discovery_n", "store", "sample", "loco"),
        *("min_mac", "max_missing", "min_info"),
    ],
    "sumstats": [
        *("phenotypes", "covariates", "covariate", "categorical", "missing", "samples_in", "loco"),
        *("model", "buckets", "families", "inverse_normal", "min_mac", "max_missing"),
    ],
}
_COLUMNS_OF = {
    "covariate": "covariates",
    "categorical": "covariates",
    "replication_column": "replication",
}
# Options that take a file or a word: how to tell, and what to advise.
_FILE_OR_WORD = {
    "blocks": (blocks.names_a_file, "a file, a window such as 500kb, or none"),
    "families": (families.names_a_file, "FID, or a table of people and their groups"),
}


def settle(given: Config, base: Path) -> Config:
    """Return the options that bear on the analysis, checked and in one spelling."""
    config = analysis_options(resolve(given, base))
    _check_together(config)
    if any(is_store(Path(path)) for path in genotype_paths(config)):
        [store, *others] = genotype_paths(config)
        if others or config["store"] not in (None, store):
            raise InputError("A store is a whole cohort. Give it alone, with no other genotypes.")
        config |= {"genotypes": [], "ld_reference": [], "store": store}
    if not config["sumstats"]:  # whose default waits until it is known whether they have positions
        config["blocks"] = config["blocks"] or ("none" if config["features"] else "1Mb")
    for key, (names_a_file, _) in _FILE_OR_WORD.items():
        if config[key] and names_a_file(config[key]):
            config[key] = absolute(config[key], base)
    return config


def _check_together(config: Config) -> None:
    kinds = [key for key in _NOT_FOR if config[key]] or ["genotypes"] * bool(config["store"])
    if len(kinds) != 1:
        raise InputError(
            "Give one of --genotypes, --features and --sumstats, or a --store alone. "
            "See rcc-dask run --help."
        )
    for key in _NOT_FOR[kinds[0]]:
        if config[key] != options()[key]["default"]:
            raise InputError(f"{flag(key)} does not apply to {flag(kinds[0])}. Leave it out.")
    if config["sumstats"]:
        _check_for_summary(config)
    if config["model"] == "mean" and not config["features"]:
        raise InputError("--model mean is for --features, not for genotypes.")
    if config["model"] == "mean" and any(config[k] for k in ("phenotypes", "trait", "covariates")):
        raise InputError(
            "--model mean takes each feature's mean over all samples. Leave out --phenotypes, "
            "--trait and --covariates, and say where the samples are with --samples-in."
        )
    for key in (
        ["out"] if config["model"] == "mean" or config["sumstats"] else ["phenotypes", "out"]
    ):
        if not config[key]:
            raise InputError(f"{flag(key)} is required. See rcc-dask run --help.")
    for key, file in _COLUMNS_OF.items():
        if config[key] and not config[file]:
            raise InputError(f"{flag(key)} names columns of a file; give it with {flag(file)}.")
    require_replicates(config["replicates"], config["level"])
    require_buckets(config["buckets"])
    list_methods(config)
    _check_inflation(config)


def _check_inflation(config: Config) -> None:
    if (asked := config["inflation"]) == "auto":
        if config["features"] or not has_correlation(config):
            raise InputError(
                "--inflation auto needs LD scores, from genotypes or from --ld-reference. Give a "
                "panel, or give --inflation the intercept as a number."
            )
    elif asked is not None and not (
        re.fullmatch(r"[0-9]*\.?[0-9]+", asked) and 0.1 <= float(asked) <= 100
    ):
        raise InputError(
            f"--inflation {asked}: give auto, or the number by which every χ² is to be divided, "
            "such as 1.15. It must be between 0.1 and 100."
        )


def _check_for_summary(config: Config) -> None:
    if len(config["trait"]) > 1:
        raise InputError("--sumstats corrects one trait at a time. Give --trait one name.")
    for key in [] if config["ld_reference"] or config["store"] else ["keep", "remove"]:
        if config[key]:
            raise InputError(f"{flag(key)} chooses among a panel's people. Give --ld-reference.")


def stamp_inputs(config: Config) -> Stamps:
    genotypes = filesets(config)
    if len({files[0] for files in genotypes}) < len(genotypes):
        raise InputError("--genotypes names the same fileset twice. Name each file once.")
    files = {"genotypes": [path for some in genotypes for path in some]}
    if config["sample"] and Path(config["sample"]) not in files["genotypes"]:
        raise InputError("--sample names the people of a BGEN, and --genotypes names no BGEN.")
    files |= {key: [Path(config[key])] for key in ["features", *_TABLES] if config[key]}
    for key, (names_a_file, advice) in _FILE_OR_WORD.items():
        if config[key] and names_a_file(config[key]):
            if not Path(config[key]).exists():
                raise InputError(f"{flag(key)}: {config[key]} does not exist. Give {advice}.")
            files[key] = [Path(config[key])]
    if config["loco"]:
        listed = prediction_files(Path(config["loco"]), Notes()).values()
        files["loco"] += [path for path in listed if path.exists()]
    for key, paths in files.items():
        for path in paths:
            if not (key in ("genotypes", "features") and path.is_dir()):
                require_file(path)
    return {key: {str(path): stamp(path) for path in paths} for key, paths in files.items()}


def check_folders(layout: Layout) -> None:
    option = "--store" if layout.shared_store else "--out"
    for folder, name in ((layout.work, "--out"), (layout.logs, "--out"), (layout.store, option)):
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{name}: {nearest} is a file, not a folder. Choose another {name}.")
    store = layout.store
    if layout.work.resolve().is_relative_to(store.resolve()):
        raise InputError(f"--out lies within the store {store}. Give them separate folders.")
    if store.exists() and any(store.iterdir()) and not is_store(store):
        raise InputError(
            f"{store} exists but is not an rcc-dask store, and would be overwritten. "
            f"Move it, or choose another {option}."
        )
    require_known_format(layout.record)
