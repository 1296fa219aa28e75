"""Every variant's plain result as GWAS-SSF 1.0, with its metadata file."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import yaml

from rcc_dask.analysis.sample_sizes import given_for_discovery
from rcc_dask.command.exports.chromosomes import human_chromosomes
from rcc_dask.command.exports.request import SIZE_KEYS, Export, given_sizes, require_free, writing
from rcc_dask.effect_scales import PLURALS, RATIO_COLUMNS
from rcc_dask.errors import InputError
from rcc_dask.inputs.escaping import escaped, unescaped
from rcc_dask.report import tables

_COLUMNS = [*tables.MARGINAL_COLUMNS[:8], "rsid", "n", "variant_name"]
_CODES = {str(number): number for number in range(1, 23)} | {"X": 23, "Y": 24, "MT": 25}
_BYTES_AT_ONCE = 1 << 22  # Arrow reads up to 32 of these ahead
_FEWEST_ROWS = 100_000  # that the GWAS Catalog takes
_LISTS = ["trait_description", "genotyping_technology", "sample_ancestry_category"]
_OF_SAMPLE = ["sample_ancestry_category", *SIZE_KEYS]
_SYSTEMS = ("1-based", "0-based")
_NOT_REPORTED = {
    "genotyping_technology": ["NR"],
    "sample_ancestry_category": ["NR"],
    "coordinate_system": "NR",
}


@dataclass
class _Seen:
    """What the rows written so far have shown."""

    count: int = 0
    chromosomes: set[int] = field(default_factory=set)
    is_sorted: bool = True
    last_place: int = 0
    largest_n: float = np.nan

    def add(self, rows: pd.DataFrame) -> None:
        places = (rows.chromosome.to_numpy() << 40) + rows.base_pair_location.to_numpy()
        self.is_sorted &= bool((np.diff(places, prepend=self.last_place) >= 0).all())
        self.count, self.last_place = self.count + len(rows), places[-1]
        self.chromosomes.update(rows.chromosome.unique().tolist())
        self.largest_n = np.fmax(self.largest_n, rows.n.max())


def write(export: Export) -> int:
    build, seen = export.genome_build(), _Seen()
    require_free(_metadata_file(export))
    study = _describe_study(export)
    with export.opened() as stream:
        stream.write("\t".join(_COLUMNS).encode() + b"\n")
        for piece in _pieces(export):
            if len(rows := _conforming(export, piece)):
                seen.add(rows)
                stream.write(_as_lines(rows))
        export.require_rows(seen.count)

    [sample] = study["samples"]
    if "sample_size" not in sample:
        sample["sample_size"] = int(seen.largest_n)
        export.notes.remark(f"sample_size is the largest n, {sample['sample_size']:,}.")
    _write_metadata(export, {"genome_assembly": build, **study, "is_sorted": seen.is_sorted})
    _warn_of_refusal(export, seen)
    return seen.count


def _pieces(export: Export) -> Iterator[pd.DataFrame]:
    """Numbers stay text, so that each keeps its digits. An older table may have stray quotes."""
    path, count = export.trait.file("marginal.tsv.gz", export.notes), 0
    as_text = dict.fromkeys(tables.MARGINAL_COLUMNS, pa.string())
    try:
        with pyarrow.csv.open_csv(
            path,
            pyarrow.csv.ReadOptions(block_size=_BYTES_AT_ONCE, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter="\t", quote_char=False),
            pyarrow.csv.ConvertOptions(
                column_types=as_text | {"base_pair_location": pa.int64(), "n": pa.float64()},
                include_columns=list(as_text),
                null_values=["NA"],
                strings_can_be_null=True,
            ),
        ) as batches:
            for batch in batches:
                count += len(batch)
                names = unescaped(batch["variant_id"].fill_null("NA"))
                piece = batch.append_column("variant", names)
                yield piece.to_pandas(types_mapper={pa.string(): pd.StringDtype("pyarrow")}.get)
    except (pa.ArrowException, OSError) as error:
        raise _damaged(path, str(error)) from None
    if count != (expected := export.trait.entry["variants"]["analysed"]):
        raise _damaged(path, f"it has {count:,} rows, not {expected:,}")


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is damaged: {cause}. Repeat the run's command to make it again.")


def _conforming(export: Export, rows: pd.DataFrame) -> pd.DataFrame:
    """The format allows no gap in its first eight columns."""
    rows = rows.assign(chromosome=human_chromosomes(export, rows).map(_CODES))
    rows = export.keep(rows, rows.chromosome.notna(), "on no known human chromosome")
    alleles = {key: rows[key].str.upper() for key in ("effect_allele", "other_allele")}
    effect, other = (allele.str.fullmatch("[ACGT]+") for allele in alleles.values())
    rows = export.keep(rows.assign(**alleles), effect & other, "with an allele that is not bases")
    frequency = rows.effect_allele_frequency.astype("float64[pyarrow]")
    rows = export.keep(rows, frequency.between(0, 1), "without an allele frequency")
    rows = rows.astype({"chromosome": np.int64, "base_pair_location": np.int64})
    return rows.assign(n=rows.n.round().where(rows.n > 0), variant_name=rows.variant)


def _as_lines(rows: pd.DataFrame) -> bytes:
    table = pa.Table.from_pandas(rows[_COLUMNS], preserve_index=False, nthreads=1)
    table = table.set_column(_COLUMNS.index("n"), "n", table["n"].cast(pa.int64()))
    names = escaped(table["variant_name"].cast(pa.string()))
    table = table.set_column(_COLUMNS.index("variant_name"), "variant_name", names)
    return tables.joined_lines(
        [column.combine_chunks().cast(pa.string()).fill_null("#NA") for column in table.columns]
    )


def _describe_study(export: Export) -> dict[str, Any]:
    """Return the metadata that the run or the user gives, without a size that only rows give."""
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
    if trait.effect_scale in RATIO_COLUMNS:
        values["author_notes"] = f"The betas are {PLURALS[trait.effect_scale]}."
    if size := given_for_discovery(trait.config).get("n"):
        values["sample_size"] = size
    if len(groups := export.sample_sizes(leads, {})[["cases", "controls"]].dropna()):
        cases, controls = groups.loc[groups.sum(axis=1).idxmax()]
        values |= {"case_count": round(cases), "control_count": round(controls)}
    return values


def _given(export: Export) -> dict[str, Any]:
    metadata = export.described([*_LISTS, *SIZE_KEYS, "coordinate_system"])
    values: dict[str, Any] = {key: metadata[key] for key in _LISTS if key in metadata}
    if system := " ".join(metadata.get("coordinate_system", [])):
        if system not in _SYSTEMS:
            raise InputError(
                f"--metadata coordinate_system={system}: give {' or '.join(_SYSTEMS)}."
            )
        values["coordinate_system"] = system
    return values | given_sizes(metadata)


def _metadata_file(export: Export) -> Path:
    return export.output.with_name(f"{export.output.name}-meta.yaml")


def _write_metadata(export: Export, study: dict[str, Any]) -> None:
    with export.output.open("rb") as stream:
        checksum = hashlib.file_digest(stream, lambda: hashlib.md5(usedforsecurity=False))
    content = study | {
        "is_harmonised": False,
        "data_file_name": export.output.name,
        "file_type": "GWAS-SSF v1.0",
        "data_file_md5sum": checksum.hexdigest(),
        "date_metadata_last_modified": datetime.now(UTC).date(),
    }
    with writing(path := _metadata_file(export)) as stream:
        stream.write(yaml.safe_dump(content, sort_keys=False, allow_unicode=True).encode())
    export.notes.remark(f"The metadata are in {path}.")


def _warn_of_refusal(export: Export, seen: _Seen) -> None:
    has_genome = seen.chromosomes >= set(range(1, 23)) or seen.chromosomes == {_CODES["X"]}
    needs = {
        f"{_FEWEST_ROWS:,} variants": seen.count >= _FEWEST_ROWS,
        "all 22 autosomes": has_genome,
        "a name that ends in .tsv or .tsv.gz": export.output.name.endswith((".tsv", ".tsv.gz")),
    }
    if unmet := [need for need, is_met in needs.items() if not is_met]:
        export.notes.warn(f"The GWAS Catalog's validator also wants {', and '.join(unmet)}.")
