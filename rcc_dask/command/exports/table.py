"""The table of hits for a paper: .xlsx with its caption, or .tsv with the caption beside it."""

import numpy as np
import pandas as pd

from rcc_dask.command.exports.chosen_hits import chosen_rows, is_list_of_hits
from rcc_dask.command.exports.chromosomes import human_chromosomes
from rcc_dask.command.exports.request import SIZE_KEYS, Export, given_sizes, require_free, writing
from rcc_dask.command.exports.table_caption import caption
from rcc_dask.command.exports.workbook import as_workbook
from rcc_dask.effect_scales import RATIO_COLUMNS, ratio_columns
from rcc_dask.errors import InputError, examples

_TEXT_ENDINGS = (".tsv", ".txt", ".tsv.gz", ".txt.gz")
_DESCRIPTION = [
    *("rank", "variant", "gene", "gene_name", "nearest_gene", "gene_distance"),
    *("chromosome", "base_pair_location", "effect_allele", "other_allele"),
    *("effect_allele_frequency", "n", "cases", "controls", "p_value", "neg_log_10_p_value"),
]
_EFFECTS = ["beta", "standard_error", "naive_lower", "naive_upper", "estimate", "lower", "upper"]
_WHOLE = ["rank", "gene_distance", "base_pair_location", "n", "cases", "controls"]
_MOST_DIGITS = 307  # of −log₁₀ p; fread takes a column with a smaller p for text
_LIKE_A_DATE = r"(?i)(MARCH?|SEPT?|OCT|NOV|DEC|FEB|APR)[0-9]{1,2}"


def write(export: Export) -> int:
    name = export.output.name.lower()
    if not name.endswith((".xlsx", *_TEXT_ENDINGS)):
        raise InputError(f"--output {export.output}: for a table, end the name in .tsv or .xlsx.")
    table = _table(export)
    text = caption(export, table)
    if export.trait.entry.get("genes", {}).get("builds_seem_to_differ"):
        export.notes.warn(
            "The run's --genes seem to be of another build, so nearest_gene is wrong."
        )
    if name.endswith(".xlsx"):
        content = as_workbook(table, text)
        with export.opened() as stream:
            stream.write(content)
        return len(table)

    # R's readers would take a caption in the file for its header.
    require_free(caption_file := export.output.with_name(f"{export.output.name}-caption.txt"))
    method, level = export.trait.entry["method"], export.trait.config["level"]
    count = export.write_table(table.assign(method=method, level=level))
    with writing(caption_file) as stream:
        stream.write(f"{text}\n".encode())
    export.notes.remark(f"The caption is in {caption_file}.")
    _note_misreadings(export, table)
    return count


def _table(export: Export) -> pd.DataFrame:
    trait, given = export.trait, given_sizes(export.described(SIZE_KEYS))
    hits = chosen_rows(export, keep_echoes=is_list_of_hits(trait))
    strength = hits.neg_log_10_p_value
    hits = hits.assign(
        chromosome=human_chromosomes(export, hits).fillna(hits.chromosome),
        p_value=(10.0 ** -strength.clip(upper=_MOST_DIGITS)).mask(strength > _MOST_DIGITS, 0),
        **export.sample_sizes(hits, given),
    )
    if trait.has_genes:
        hits = hits.rename(columns={"block": "gene", "gene": "gene_name"})
    table = hits.filter([*_DESCRIPTION, *_EFFECTS])
    # These are worked out anew, since an earlier release called hazard ratios odds ratios.
    if ratio := RATIO_COLUMNS.get(trait.effect_scale):
        with np.errstate(over="ignore"):
            table = table.assign(**{v: np.exp(table[k]) for k, v in ratio_columns(ratio).items()})
    table = table.assign(**table.filter(_WHOLE).astype(float).round().astype("Int64"))
    return table.dropna(axis=1, how="all")  # R would take an empty column for a logical one


def _note_misreadings(export: Export, table: pd.DataFrame) -> None:
    """Text has no way to state a column's type."""
    notes, texts = export.notes, table.select_dtypes(exclude="number").astype("string")
    if (table.p_value == 0).any():
        notes.remark(f"A p below 1e-{_MOST_DIGITS} is written as 0. neg_log_10_p_value has it.")
    names = texts.stack().dropna()
    if len(dates := names[names.str.fullmatch(_LIKE_A_DATE)].unique()):
        notes.warn(f"A spreadsheet would take {examples(dates)} for a date. Export .xlsx for one.")
    if only_t := [name for name in texts if texts[name].dropna().isin(["T", "F"]).all()]:
        classes = ", ".join(f'{name} = "character"' for name in only_t)
        notes.remark(
            f"R's read.delim takes a column of T for TRUE. Give it colClasses = c({classes})."
        )
