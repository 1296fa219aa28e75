"""The methods paragraph, with its references."""

from collections.abc import Iterator, Mapping
from functools import cache
from importlib.resources import files
from typing import Any

import yaml

from rcc_dask import __version__
from rcc_dask.ld.between_leads import LEAST_R2
from rcc_dask.ld.clumping import USUAL_R2, WITH_LD, WITHOUT_LD
from rcc_dask.models.table import MODELS
from rcc_dask.options import means_by_ld
from rcc_dask.report import wording
from rcc_dask.report.content import Content


@cache
def sources() -> dict[str, Any]:
    return yaml.safe_load((files(__package__) / "sources.yaml").read_bytes())


def paragraph(content: Content) -> tuple[str, list[str]]:
    text = " ".join([*_analysis(content), *_correction(content), *_replication(content)])
    cited = [full for name, full in sources()["references"].items() if name in text]
    return text, sorted(cited)


def _analysis(content: Content) -> Iterator[str]:
    trait, config = content.trait, content.config
    people, noun = wording.nouns(content.record)[0], wording.tested(trait, content.record)
    count = f"{trait['variants']['analysed']:,} {noun}"
    if "reading" in trait:
        test = f", for the test {config['test']}" if config["test"] else ""
        yield f"We used the summary statistics of {count}{test}."
        if df := trait["reading"].get("degrees_of_freedom"):
            yield f"They followed Student's t with {df:g} degrees of freedom."
        if changed := trait["reading"].get("standard_errors_from_p"):
            yield (
                f"For {changed:,} of them the p-value was not that of the Wald test, and the "
                "standard error was set so that it would be."
            )
        if panel := trait["people_in_panel"]:
            yield f"Linkage disequilibrium was measured in {panel:,} people of a reference panel."
    else:
        if config["min_maf"] and noun == "variants":
            count += f" of minor allele frequency {config['min_maf']:g} or more"
        tested = MODELS[trait["model"]].tested.format_map(trait)
        covariates = trait["covariates"]
        adjusted = f", adjusting for {', '.join(covariates)}" if covariates else ""
        yield f"We tested {count} in {trait['people']['analysed']:,} {people} {tested}{adjusted}."
        if trait["inverse_normal"]:
            yield "The trait was rank inverse normal transformed."
        if config["loco"]:
            yield "Each model included REGENIE's leave-one-chromosome-out prediction."
        if trait["families"]:
            yield f"Standard errors and resampling allowed for {trait['families']:,} families."
    if (divisor := trait["chi2_divided_by"]) != 1:
        is_intercept = config["inflation"] == "auto"
        what = ", the LD score intercept (Bulik-Sullivan et al., 2015)" if is_intercept else ""
        yield f"Standard errors were widened so as to divide each χ² by {divisor:.3f}{what}."
    by = "|z|" if config["rank_by"] == "abs" else "z"
    blocks = content.record["blocks"]["count"]
    if wording.kind(trait):
        yield f"The strongest of each of the {blocks:,} genes (its lead) was ranked by {by}."
    elif blocks < content.record["cohort"]["variants"]:
        cut = " cut where LD was weakest" if means_by_ld(config["blocks"]) else ""
        yield f"They lay in {blocks:,} blocks{cut}."
        yield f"The strongest of each block (its lead) was ranked among the others by {by}."
    else:
        yield f"They were ranked by {by}."
    yield from _independence(trait, config)
    yield from nearest_genes(trait)


def nearest_genes(trait: Mapping[str, Any]) -> Iterator[str]:
    if genes := trait.get("genes"):
        build = f" ({genes['build']})" if genes["build"] else ""
        yield f"The nearest gene is by the distance to the gene body in {genes['file']}{build}."


def _independence(trait: dict[str, Any], config: dict[str, Any]) -> Iterator[str]:
    r2, kb = config["clump_r2"], config["clump_kb"]
    opening = "A lead was counted as independent unless a higher independent one"
    if trait["independence"] == "ld":
        weak_ld = ", or enough to explain much of its z" if r2 is None else ""
        high_r2 = max(LEAST_R2, r2 or 0)
        far = f" An r² above {high_r2:g} counted at any distance." if kb is None else ""
        yield (
            f"{opening} within {WITH_LD / 1000 if kb is None else kb:,g} kb had an r² with it that "
            f"was beyond chance and above {USUAL_R2 if r2 is None else r2:g}{weak_ld}; where LD "
            f"could not be measured well enough, distance decided.{far}"
        )
    elif trait["independence"]:
        farther = ", or farther for a very strong hit" if kb is None else ""
        yield f"{opening} lay within {WITHOUT_LD / 1000 if kb is None else kb:,g} kb{farther}."


def method_in_words(method: str, config: Mapping[str, Any]) -> str:
    """Return what follows "by". Any further sentences say how the method works."""
    return sources()["methods"][method].format(
        threshold=wording.threshold(config), top=config["top"]
    )


def _correction(content: Content) -> Iterator[str]:
    trait, config, described = content.trait, content.config, sources()["methods"]
    how = method_in_words(trait["method"], config)
    has_intervals = content.intervals.lower.notna().any()
    what = f"Estimates and {content.percent} intervals" if has_intervals else "Estimates"
    yield f"{what} were computed with rcc-dask {__version__}, by {how}."
    if "lower_mc_error" in content.intervals:
        yield f"We drew {config['replicates']:,} replicates (seed {config['seed']})."
    if trait["compared"]:
        cites = {
            name: [short for short in sources()["references"] if short in described[name]]
            for name in trait["compared"]
        }
        listed = [f"{name} ({'; '.join(refs)})" if refs else name for name, refs in cites.items()]
        yield f"For comparison we applied: {', '.join(listed)}."


def _replication(content: Content) -> Iterator[str]:
    config = content.config
    if config["replication_n"] or config["replication_cases"] or config["replication"]:
        yield (
            f"Replication was defined as one-sided p < {config['replication_alpha']:g} in the same "
            "direction, and its power was averaged over the uncertainty in the corrected effect."
        )
    if config["replication"]:
        yield (
            "The two studies were combined by inverse variance, by conditional likelihood (Zhong "
            "and Prentice, 2008), and by the UMVCUE (Bowden and Dudbridge, 2009)."
        )
