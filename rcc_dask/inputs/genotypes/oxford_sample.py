"""The .sample file, which names the people of a BGEN by their order alone."""

from pathlib import Path

import numpy as np

from rcc_dask.errors import InputError
from rcc_dask.inputs.delimited import open_table
from rcc_dask.inputs.sample_tables import is_type_line
from rcc_dask.inputs.samples import Samples
from rcc_dask.notes import Notes

_ID_NAMES = {"id_1", "id_2", "id", "fid", "iid", "eid", "sample_id"}


def read_sample_file(path: Path, notes: Notes) -> Samples:
    table = open_table(path, notes, lambda cells: cells[0].lower() in _ID_NAMES)
    lines, cells = table.read(range(len(table.first_row)), header=False)
    names = [name.lstrip("#").lower() for name in table.first_row]
    has_types = len(cells) > 1 and is_type_line(list(cells[1]))
    has_header = names[0] in _ID_NAMES or (has_types and len(names) > 1)
    above = has_header + (has_header and has_types)
    lines, cells = lines[above:], cells[above:]
    has_two_ids = len(names) > 1 and (not has_header or names[1] in _ID_NAMES)
    samples = Samples(path, cells[:, 1], cells[:, 0]) if has_two_ids else Samples(path, cells[:, 0])
    samples.require_unique(lines)
    return samples


def require_same_order(named: Samples, embedded: Samples) -> None:
    """Other ids are fine, as biobanks give each project its own. The same ids must agree."""
    rows = embedded.rows_in(named)
    if (rows >= 0).all() and (moved := rows != np.arange(len(rows))).any():
        first = int(moved.argmax())
        raise InputError(
            f"{named.path} lists the people of {embedded.path} in another order: person "
            f"{first + 1:,} is {named.ids[first]!r} in one and {embedded.ids[first]!r} in the "
            "other. Use the .sample file that was written with this BGEN, or none."
        )
