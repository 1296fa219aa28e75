"""Writing the result tables, and reading them back."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from isal import igzip

from rcc_dask.analysis.columns import INTERVAL_COLUMNS
from rcc_dask.inputs.escaping import bytes_of, escape_formulas, escaped, unescape_formulas

TEXT_COLUMNS = [
    *("block", "variant", "chromosome", "effect_allele", "other_allele", "method"),
    *("contrast", "fit", "in_ld_with", "echo_of", "status", "gene", "nearest_gene"),
]
# GWAS-SSF fixes the order of the first eight.
MARGINAL_COLUMNS = [
    *("chromosome", "base_pair_location", "effect_allele", "other_allele"),
    *("beta", "standard_error", "effect_allele_frequency", "neg_log_10_p_value"),
    *("rsid", "variant_id", "n"),
]


def as_text(table: pd.DataFrame, missing: str = "NA") -> str:
    texts = table.select_dtypes(exclude=["number", "bool", "boolean"]).dropna(axis=1, how="all")
    safe = {
        name: escape_formulas(pa.array(column.astype("string[pyarrow]"))).to_numpy(
            zero_copy_only=False
        )
        for name, column in texts.items()
    }
    return table.assign(**safe).to_csv(sep="\t", index=False, na_rep=missing, float_format="%.10g")


def read_intervals(path: Path, required: Sequence[str] = INTERVAL_COLUMNS) -> pd.DataFrame:
    """Undo `as_text`. Raise ValueError for a file that it did not write."""
    header = pd.read_csv(path, sep="\t", nrows=0).columns
    if lacking := [name for name in required if name not in header]:
        raise ValueError(f"it has no column {lacking[0]}")
    texts = [name for name in header if name in TEXT_COLUMNS]
    table = pd.read_csv(
        path,
        sep="\t",
        dtype=dict.fromkeys(texts, object),
        keep_default_na=False,
        na_values={name: ["NA"] for name in header if name not in texts},
    )
    for name in header.difference(texts):
        if pd.api.types.infer_dtype(table[name]) == "boolean" and table[name].hasnans:
            table[name] = table[name].astype("boolean")
        if len(table) and not pd.api.types.is_numeric_dtype(table[name]):
            raise ValueError(f"its column {name} has cells that are not numbers")
    # NA can be a name too. Another column then shows that it does not stand for a missing one.
    is_name = {"variant": True, "block": True, "chromosome": table.base_pair_location.notna()}
    if "ld_r2" in table:
        is_name["in_ld_with"] = table.ld_r2.notna()
    if "independent" in table:
        is_name["echo_of"] = table.independent == 0
    for name in texts:
        is_missing = (table[name] == "NA").to_numpy() & np.logical_not(is_name.get(name, False))
        cells = unescape_formulas(
            pa.array(table[name].to_numpy(), pa.string(), mask=np.array(is_missing))
        )
        table[name] = pd.Series(cells, dtype=pd.StringDtype("pyarrow"))
    return table


def for_marginal(results: pd.DataFrame) -> pa.Table:
    """Keep what the marginal table shows. Arrow's tables are far cheaper to cut and extend."""
    shown = results.rename(columns={"position": "base_pair_location", "block": "gene"})
    shown = shown.filter([*MARGINAL_COLUMNS, "variant", "gene"])
    return pa.Table.from_pandas(shown, preserve_index=False, nthreads=1).combine_chunks()


def marginal_piece(variants: pa.Table, results: Mapping[str, np.ndarray], *, header: bool) -> bytes:
    """Return rows of the marginal table as a gzip member; members join end to end."""
    numbers = {name: pa.array(values, from_pandas=True) for name, values in results.items()}
    table = pa.table(dict(zip(variants.column_names, variants.columns, strict=True)) | numbers)
    names = MARGINAL_COLUMNS + ["gene"] * ("gene" in table.column_names)
    lines = ["\t".join(names).encode() + b"\n"] if header else []
    for batch in table.to_batches() if len(table) else []:
        columns = dict(zip(batch.schema.names, batch.columns, strict=True))
        ids = columns.pop("variant").cast(pa.string())
        digits = pc.binary_replace_slice(ids, 0, 2, "")
        is_rsid = pc.and_(pc.starts_with(ids, "rs"), pc.ascii_is_decimal(digits))
        columns |= {"variant_id": ids, "rsid": pc.if_else(is_rsid, ids, None)}
        cells = [_as_text(columns[k]) if k in columns else "NA" for k in names]
        lines.append(joined_lines(cells))
    return igzip.compress(b"".join(lines), compresslevel=1, mtime=0)


def joined_lines(columns: Sequence[pa.Array | str]) -> bytes:
    last = pc.binary_join_element_wise(columns[-1], "", "\n")
    return bytes_of(pc.binary_join_element_wise(*columns[:-1], last, "\t"))


def _as_text(column: pa.Array) -> pa.Array:
    if pa.types.is_floating(column.type):  # whole numbers, as n is, are much faster as such
        values = column.to_numpy(zero_copy_only=False)
        if (values == np.rint(values)).all() and 0 < values.min() <= values.max() < 1e9:
            column = column.cast(pa.int64())
    text = column.cast(pa.string())
    is_number = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
    return (text if is_number else escaped(text)).fill_null("NA")
