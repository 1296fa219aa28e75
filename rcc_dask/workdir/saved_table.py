"""A results file's checked rows, as a work file from which jobs read a piece at a time."""

import json
from typing import Any

import pandas as pd
import pyarrow as pa

from rcc_dask.inputs.pieces import Pieces
from rcc_dask.workdir.work_files import WorkFile

TABLE = "sumstats.arrow"


def save_table(table: Pieces, metadata: dict[str, Any], file: WorkFile) -> None:
    """`metadata` comes from parsing the file."""
    first = pa.Schema.from_pandas(next(table.pieces(*table.columns)), preserve_index=False)
    schema = first.with_metadata({"found": json.dumps(metadata), "sizes": json.dumps(table.sizes)})
    with file.writing() as stream, pa.ipc.new_file(stream, schema) as writer:  # uncompressed
        for piece in table.pieces(*table.columns):
            rows = pa.Table.from_pandas(piece, schema, preserve_index=False, nthreads=1)
            writer.write_batch(*rows.combine_chunks().to_batches())


class SavedTable(Pieces):
    def __init__(self, file: WorkFile) -> None:
        self._file, schema = file, pa.ipc.open_file(file.mapped()).schema
        self.columns, self.found = schema.names, json.loads(schema.metadata[b"found"])
        self._sizes = json.loads(schema.metadata[b"sizes"])

    @property
    def sizes(self) -> list[int]:
        return self._sizes

    def _read(self, piece: int, keys: list[str]) -> pd.DataFrame:
        # A mapping that was kept would come to hold the whole file in memory.
        batch = pa.ipc.open_file(self._file.mapped(verify=False)).get_batch(piece).select(keys)
        text = {pa.large_string(): pd.StringDtype("pyarrow")}
        return batch.to_pandas(types_mapper=text.get, use_threads=False, split_blocks=True)
