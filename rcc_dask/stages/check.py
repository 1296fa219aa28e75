"""Everything that can be checked before a job starts. Nothing is written until all has passed."""

from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from rcc_dask import records
from rcc_dask.config import Config, absolute, flag, resolve
from rcc_dask.errors import InputError
from rcc_dask.files import read_json, sha256, stamp
from rcc_dask.inputs.blocks import names_a_file, neighbourhoods, read_blocks
from rcc_dask.inputs.plink import fileset
from rcc_dask.inputs.text import require_file
from rcc_dask.notes import Notes
from rcc_dask.ranking.pivot import require_replicates, warn_of_few_replicates
from rcc_dask.resampling.units import require_buckets
from rcc_dask.stages.keys import analysis_options, make_keys
from rcc_dask.stages.layout import Layout
from rcc_dask.stages.plan import Plan, default_jobs
from rcc_dask.stages.source import open_source
from rcc_dask.stages.traits import prepare_traits
from rcc_dask.store import format as store_format

RESULT_FORMAT_VERSION = 1


def make_plan(given: Config, base: Path) -> Plan:
    """Check the options and inputs, or find the plan already made for these very ones."""
    config = analysis_options(resolve(given, base))
    _check_options(config)
    config["blocks"] = config["blocks"] or ("none" if config["features"] else "1Mb")
    if names_a_file(config["blocks"]):
        config["blocks"] = absolute(config["blocks"], base)
    stamps = _stamp_inputs(config)
    layout = Layout(Path(config["out"]), make_keys(config, stamps))
    _check_output_folder(layout)
    if layout.plan.exists():
        plan = Plan.load(layout.plan)
        designs = map(layout.design, range(len(plan.traits)))
        if all(path.exists() for path in [layout.blocks, layout.neighbourhoods, *designs]):
            return plan
    with threadpool_limits(1):
        return _check_inputs(config, layout, {k: v for s in stamps.values() for k, v in s.items()})


def _check_options(config: Config) -> None:
    if bool(config["genotypes"]) == bool(config["features"]):
        raise InputError("Give one of --genotypes and --features. See rcc-dask run --help.")
    if config["genotypes"] and config["model"] in ("difference", "mean"):
        raise InputError(f"--model {config['model']} is for --features, not for genotypes.")
    if config["model"] == "mean" and any(config[k] for k in ("phenotypes", "trait", "covariates")):
        raise InputError(
            "--model mean takes each feature's mean over all samples. Leave out --phenotypes, "
            "--trait and --covariates, and say where the samples are with --samples-in."
        )
    for key in ["out"] if config["model"] == "mean" else ["phenotypes", "out"]:
        if not config[key]:
            raise InputError(f"{flag(key)} is required. See rcc-dask run --help.")
    for key in ("covariate", "categorical"):
        if config[key] and not config["covariates"]:
            raise InputError(f"{flag(key)} names columns of a file; give it with --covariates.")
    require_replicates(config["replicates"], config["level"])
    require_buckets(config["buckets"])


def _stamp_inputs(config: Config) -> dict[str, dict[str, list[int]]]:
    files = {"genotypes": [file for path in config["genotypes"] for file in fileset(Path(path))]}
    files |= {
        key: [Path(config[key])] for key in ("features", "phenotypes", "covariates") if config[key]
    }
    if names_a_file(config["blocks"]):
        if not Path(config["blocks"]).exists():
            raise InputError(
                f"--blocks: {config['blocks']} does not exist. "
                "Give a file, a window such as 500kb, or none."
            )
        files["blocks"] = [Path(config["blocks"])]
    for key, paths in files.items():
        for path in paths:
            if not (key == "features" and path.is_dir()):
                require_file(path)
    if len(set(files["genotypes"])) < len(files["genotypes"]):
        raise InputError("--genotypes names the same fileset twice. Name each .bed once.")
    return {key: {str(path): stamp(path) for path in paths} for key, paths in files.items()}


def _check_output_folder(layout: Layout) -> None:
    for folder in (layout.work, layout.logs, layout.store):
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"--out: {nearest} is a file, not a folder. Choose another --out.")
    store = layout.store
    if store.exists() and any(store.iterdir()) and not (store / store_format.RECEIPTS).is_dir():
        raise InputError(
            f"{store} exists but is not an rcc-dask store, and would be overwritten. "
            "Move it, or choose another --out."
        )
    in_store = ("attributes", store_format.VERSION_ATTRIBUTE)
    _refuse_newer(store / "zarr.json", in_store, store_format.FORMAT_VERSION)
    _refuse_newer(layout.record, ("format_version",), RESULT_FORMAT_VERSION)


def _refuse_newer(file: Path, keys: tuple[str, ...], newest: int) -> None:
    try:
        found = int(reduce(getitem, keys, read_json(file)))
    except (OSError, ValueError, KeyError, TypeError):
        return
    if found > newest:
        raise InputError(
            f"{file} has format version {found}, and this rcc-dask knows up to {newest}. "
            "Upgrade rcc-dask, or choose another --out."
        )


def _check_inputs(config: Config, layout: Layout, stamps: dict[str, list[int]]) -> Plan:
    notes = Notes()
    cohort = open_source(config, notes)
    n_people, n_variants = len(cohort.samples), len(cohort.variants)
    traits = prepare_traits(config, cohort.samples, notes)
    blocks = read_blocks(config["blocks"], cohort.variants, notes)
    warn_of_few_replicates(config["replicates"], config["level"], notes)

    record = {
        "format_version": RESULT_FORMAT_VERSION,
        "config": config,
        "seed": config["seed"],
        "inputs": {
            # A genotype file may hold terabytes, so its checksum is left to the import.
            path: {
                "bytes": size,
                "sha256": None if Path(path) in cohort.large_files else sha256(Path(path)),
            }
            for path, (size, *_) in stamps.items()
        },
        "cohort": {"people": n_people, "variants": n_variants},
        "blocks": {
            "count": len(np.unique(blocks.index[blocks.index >= 0])),
            "variants_outside": blocks.outside,
        },
        "traits": {trait.name: trait.record for trait in traits},
        "notes": notes.remarks,
        "warnings": notes.warnings,
    }
    chunk_size = config["chunk_size"] or store_format.default_chunk_size(cohort.bytes_per_variant)
    n_chunks = -(-n_variants // chunk_size)
    n_parts = min(default_jobs(n_people, n_variants), n_chunks)
    n_shards = min(config["shards"] or n_parts, n_chunks)
    plan = Plan(config, layout.keys, stamps, n_variants, chunk_size, n_parts, n_shards, record)
    try:
        records.save(layout.blocks, blocks)
        records.save(layout.neighbourhoods, neighbourhoods(blocks, cohort.variants))
        for index, trait in enumerate(traits):
            records.save(layout.design(index), trait.design)
        plan.save()
    except PermissionError:
        raise InputError(f"--out: you may not write to {layout.out}. Choose another.") from None
    return plan
