"""Names by which a scoring program would find several variants."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from rcc_dask.command.exports.request import Export
from rcc_dask.errors import examples

_IDENTITY = ["variant_id", "chromosome", "base_pair_location", "effect_allele", "other_allele"]
_BYTES_AT_ONCE = 1 << 22


def warn_of_shared(export: Export, names: pd.Series, consequence: str) -> None:
    """The run notes a lead's namesakes at its site, since a filter may have left those out."""
    shared = {*export.trait.entry.get("shared_names", []), *_shared_in_marginal(export, names)}
    if len(affected := names[names.isin(shared)].unique()):
        export.notes.warn(
            f"In the study, another variant or allele has the same name as {len(affected):,} of "
            f"these: {examples(affected, 10)}. {consequence}"
        )


def _shared_in_marginal(export: Export, names: pd.Series) -> pd.Series:
    path, sought = export.trait.folder / "marginal.tsv.gz", pa.array(names, pa.string())
    try:
        with pyarrow.csv.open_csv(
            path,
            pyarrow.csv.ReadOptions(block_size=_BYTES_AT_ONCE, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter="\t", quote_char=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(_IDENTITY, pa.string()), include_columns=_IDENTITY
            ),
        ) as batches:
            named = [batch.filter(pc.is_in(batch["variant_id"], sought)) for batch in batches]
            rows = pa.Table.from_batches(named, batches.schema).to_pandas()
    except (pa.ArrowException, OSError):  # it is large, and the weights do not need it
        export.notes.remark(f"{path} cannot be read, so it was not searched for shared names.")
        return names[:0]
    ids = rows.drop_duplicates().variant_id  # a QTL scan has a variant once for each gene
    return ids[ids.duplicated()]
