"""What GWAS-SSF's metadata say of a study: from the run where it knows, and else from the user."""

from typing import Any

import pandas as pd

from rcc_dask.command.exports import sample_sizes
from rcc_dask.command.exports.request import Export
from rcc_dask.errors import InputError

_LISTS = ["trait_description", "genotyping_technology", "sample_ancestry_category"]
_OF_SAMPLE = ["sample_ancestry_category", *sample_sizes.KEYS]
_SYSTEMS = ("1-based", "0-based")
_NOT_REPORTED = {
    "genotyping_technology": ["NR"],
    "sample_ancestry_category": ["NR"],
    "coordinate_system": "NR",
}


def describe_study(export: Export) -> dict[str, Any]:
    """It lacks sample_size if only the rows can give that."""
    leads, is_summary = export.trait.intervals(export.notes), "reading" in export.trait.entry
    for key in ("base_pair_location", "other_allele", "effect_allele_frequency"):
        if leads[key].isna().all():
            raise InputError(
                f"GWAS-SSF needs each variant's {key}, which {export.trait.name!r} lacks. Run it "
                f"again on a file that has it; --column {key}=NAME names its column."
            )
    values: dict[str, Any] = {"trait_description": [export.trait.name]}
    values |= (_of_summary(export, leads) if is_summary else _of_cohort(export)) | _given(export)
    if "sample_size" not in values and not (leads.n > 0).any():
        raise InputError("GWAS-SSF needs the study's size. Give --metadata sample_size=NUMBER.")
    if unknown := [key for key in _NOT_REPORTED if key not in values]:
        export.notes.warn(
            "The metadata have NR, for not reported, where a run cannot know. Before you submit "
            f"the file, give --metadata {' '.join(f'{key}=...' for key in unknown)}"
        )
    values |= {key: _NOT_REPORTED[key] for key in unknown}
    sample: dict[str, Any] = {key: values.pop(key) for key in _OF_SAMPLE if key in values}
    if "case_count" in sample:
        sample["case_control_study"] = True
    if export.trait.entry.get("chi2_divided_by", 1) != 1:
        export.notes.remark("The standard errors are not widened by --inflation.")
    return values | {"samples": [sample]}


def _of_cohort(export: Export) -> dict[str, Any]:
    trait = export.trait
    people = trait.entry["people"]["analysed"]
    values = {
        "coordinate_system": "1-based",  # as every genotype format is
        "sample_size": people,
        "analysis_software": f"rcc-dask {trait.run['versions']['rcc-dask']}",
        "minor_allele_freq_lower_limit": trait.config["min_maf"],
    }
    if covariates := trait.entry["covariates"]:
        values["adjusted_covariates"] = covariates
    if cases := trait.entry["cases"]:
        caveat = (
            "Each beta is a log odds ratio from a score test, which is accurate for small effects. "
            "p has no saddlepoint correction."
        )
        export.notes.remark(caveat)
        values |= {"case_count": cases, "control_count": people - cases, "author_notes": caveat}
    return values


def _of_summary(export: Export, leads: pd.DataFrame) -> dict[str, Any]:
    trait = export.trait
    export.notes.remark(
        "p is worked out from beta and its standard error, so it may differ a little from the "
        "results file's own. Variants that the run left out are not here."
    )
    if trait.entry["cut"]:
        export.notes.warn(f"GWAS-SSF is for every variant that was tested. {trait.entry['cut']}")
    values = {"minor_allele_freq_lower_limit": trait.config["min_maf"]}
    if trait.config["discovery_n"]:
        values["sample_size"] = trait.config["discovery_n"]
    if len(groups := sample_sizes.sizes_of(export, leads, {})[["cases", "controls"]].dropna()):
        cases, controls = groups.loc[groups.sum(axis=1).idxmax()]
        values |= {"case_count": round(cases), "control_count": round(controls)}
    return values


def _given(export: Export) -> dict[str, Any]:
    metadata = export.described([*_LISTS, *sample_sizes.KEYS, "coordinate_system"])
    values: dict[str, Any] = {key: metadata[key] for key in _LISTS if key in metadata}
    if system := " ".join(metadata.get("coordinate_system", [])):
        if system not in _SYSTEMS:
            raise InputError(
                f"--metadata coordinate_system={system}: give {' or '.join(_SYSTEMS)}."
            )
        values["coordinate_system"] = system
    return values | sample_sizes.given_sizes(metadata)
