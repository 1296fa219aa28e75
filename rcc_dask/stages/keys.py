"""Keys that name each piece of work by everything that it depends on."""

import hashlib
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from rcc_dask.bundle import PACKAGE
from rcc_dask.config import Config, options
from rcc_dask.files import digest, sha256
from rcc_dask.store.format import FORMAT_VERSION

Stamps = dict[str, dict[str, list[int]]]  # for each option that names files, their stamps

_FILTERS = ["min_maf", "min_mac", "max_missing", "min_info"]
_RESAMPLING = ["seed", "scale", "rank_by", "top", "inflation"]


def analysis_options(config: Config) -> Config:
    """Leave out the options that only say where and how the work is run."""
    groups = ("snakemake", "dask")
    return {key: value for key, value in config.items() if options()[key]["x-group"] not in groups}


def store_key(config: Config, stamps: Stamps) -> str:
    # The phenotypes' ids say which way round a feature matrix is read.
    source = stamps.get("genotypes") or [stamps["features"], stamps.get("phenotypes")]
    chunk_size = None if config["store"] else config["chunk_size"]  # a shared store keeps its own
    return digest(FORMAT_VERSION, source, chunk_size, config["samples_in"])


def input_keys(config: Config, stamps: Stamps, store: str) -> dict[str, Any]:
    """Return the keys that are known before any input is read."""
    everything = digest(store, _code(), analysis_options(config), stamps)
    return {
        "store": store,
        "listing": digest(store, _code()),
        "summary": digest(
            store, _code(), stamps.get("sumstats"), config["column"], config["trait"]
        ),
        "plan": everything,
    }


def work_keys(
    config: Config,
    keys: dict[str, Any],
    *,
    variants: Sequence[Any],
    blocks: Sequence[Any],
    traits: Sequence[tuple[Any, int]],
    methods: Sequence[str],
    fits_halves: bool,
) -> dict[str, Any]:
    """Add the keys of the passes. Each trait has its own, so that a new one leaves the rest be.

    `variants` holds what fixes the variants analysed and their shards, and `traits` each trait's
    people and values, with its buckets. Keys go by content: a file that was only touched, or that
    gained a column, changes none.
    """
    source = keys["summary" if config["sumstats"] else "listing"]
    fitting = [source, content(*variants), [config[key] for key in _FILTERS]]
    fitting.append(config["seed"] if fits_halves else None)
    resampling = [content(*blocks), [config[key] for key in _RESAMPLING]]
    fits = [digest(fitting, content(people)) for people, _ in traits]
    draws = [digest(fit, resampling, own[1]) for fit, own in zip(fits, traits, strict=True)]
    asked = digest(list(methods), config["replicates"])
    second_pass = digest(draws, asked)
    passes = {"marginal": digest(fits), "prior": second_pass, "replicates": second_pass}
    reduce = digest(keys["plan"], second_pass)
    return keys | passes | {"fits": fits, "draws": draws, "asked": asked, "reduce": reduce}


def content(*records: Any) -> str:
    """Digest arrays, plain values, and dataclasses or dicts of them."""
    total = hashlib.sha256()
    for record in records:
        fields = record if isinstance(record, dict) else getattr(record, "__dict__", {"": record})
        for name, value in sorted(fields.items()):
            if isinstance(value, np.ndarray):
                total.update(f"{name} {value.dtype} {value.shape}".encode())
                total.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
            else:
                total.update(f"{name} {value!r}".encode())
    return total.hexdigest()[:16]


@cache
def _code() -> list[str]:
    return [sha256(path) for path in sorted(PACKAGE.rglob("*.py"))]
