"""Keys that name each stage's work by everything that it depends on."""

from rcc_dask.bundle import PACKAGE
from rcc_dask.config import Config, options
from rcc_dask.files import digest, sha256
from rcc_dask.store.format import FORMAT_VERSION

Stamps = dict[str, dict[str, list[int]]]  # for each option that names files, their stamps

# An option that is in none of these lists counts for the marginal pass and all that follows.
_REPLICATES_ONLY = {"blocks", "method", "replicates", "seed", "scale", "rank_by", "buckets", "top"}
_REDUCER_ONLY = {"level"}


def analysis_options(config: Config) -> Config:
    """Leave out the options that only steer Snakemake."""
    return {key: value for key, value in config.items() if options()[key]["x-group"] != "snakemake"}


def store_key(config: Config, stamps: Stamps) -> str:
    # The phenotypes' ids say which way round a feature matrix is read.
    source = stamps.get("genotypes") or [stamps["features"], stamps.get("phenotypes")]
    chunk_size = None if config["store"] else config["chunk_size"]  # a shared store keeps its own
    return digest(FORMAT_VERSION, source, chunk_size, config["samples_in"])


def make_keys(config: Config, stamps: Stamps, store: str) -> dict[str, str]:
    code = [sha256(path) for path in sorted(PACKAGE.rglob("*.py"))]
    settings = analysis_options(config)
    fitting = {k: v for k, v in settings.items() if k not in _REPLICATES_ONLY | _REDUCER_ONLY}
    tables = {option: files for option, files in stamps.items() if option != "blocks"}

    marginal = digest(store, code, fitting, tables)
    replicates = digest(marginal, {key: config[key] for key in _REPLICATES_ONLY}, stamps)
    everything = digest(replicates, settings)
    return {
        "store": store,
        "listing": digest(store, code),
        "summary": digest(store, code, stamps.get("sumstats"), config["column"], config["trait"]),
        "marginal": marginal,
        "prior": replicates,
        "replicates": replicates,
        "reduced": everything,
        "plan": everything,
    }


def for_shards(keys: dict[str, str], division: tuple[int, ...]) -> dict[str, str]:
    """A shared store that is built anew may have other chunks, and so move the shards' bounds."""
    stages = ("marginal", "prior", "replicates", "reduced")
    return keys | {stage: digest(keys[stage], division) for stage in stages}
