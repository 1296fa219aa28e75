"""The text of variants.tsv. It is that of `tables.as_text`, but fast enough for every variant."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from isal import igzip

from rcc_dask.compiled import kernel
from rcc_dask.inputs.escaping import escape_formulas, quoted
from rcc_dask.inputs.pieces import as_arrow_text
from rcc_dask.records import MapOver
from rcc_dask.report.tables import joined_lines

_POWERS_OF_TEN = np.array([10**power for power in range(14)], float)
_LONGEST = len("-1.234567891e-100")
_ZERO, _POINT, _MINUS = b"0.-"


def variants_piece(
    table: pd.DataFrame, *, header: bool, compress: bool, map_over: MapOver = map
) -> bytes:
    """Compressed pieces join end to end."""
    text = "\t".join(table.columns).encode() + b"\n" if header else b""
    if len(table):
        text += joined_lines(list(map_over(_cells, [table[name] for name in table])))
    return igzip.compress(text, compresslevel=1, mtime=0) if compress else text


def _cells(column: pd.Series) -> pa.Array:
    if column.dtype.kind == "f":
        return _ten_digits(column.to_numpy(float, na_value=np.nan))
    if column.dtype.kind in "iu":
        return pa.array(column).cast(pa.string()).fill_null("NA")
    if column.dtype.kind == "b":
        return pc.if_else(pa.array(column), "True", "False").fill_null("NA")
    runs = pc.run_end_encode(as_arrow_text(column).cast(pa.string()))  # a block is escaped once
    cells = quoted(escape_formulas(runs.values)).fill_null("NA")
    return pc.run_end_decode(pa.RunEndEncodedArray.from_arrays(runs.run_ends, cells))


def _ten_digits(values: np.ndarray) -> pa.Array:
    """As %.10g. Python writes the few that need an exponent, or are near a tie in the rounding."""
    size = np.abs(values)
    is_plain = (size >= 1e-4) & (size < 1e9)
    size[~is_plain] = 1
    decimals = 9 - np.floor(np.log10(size)).astype(int)
    scaled = size * _POWERS_OF_TEN[decimals]
    digits = np.rint(scaled)
    is_plain &= np.abs(scaled - digits) < 0.499

    is_other = ~is_plain & ~np.isnan(values)
    others = ["NA", *(f"{value:.10g}" for value in values[is_other].tolist())]
    content, offsets = _write_decimals(
        np.copysign(digits, values).astype(np.int64),
        decimals,
        np.where(is_plain, -1, is_other * np.cumsum(is_other)),
        np.array(others, f"S{_LONGEST}").view(np.uint8).reshape(-1, _LONGEST),
    )
    return pa.StringArray.from_buffers(len(values), pa.py_buffer(offsets), pa.py_buffer(content))


@kernel
def _write_decimals(
    digits: np.ndarray, decimals: np.ndarray, text_row: np.ndarray, texts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return Arrow's bytes and offsets for digits / 10^decimals, without trailing zeros.

    Where `text_row` is not negative, that row of `texts` is written instead.
    """
    content = np.empty(_LONGEST * len(digits), np.uint8)
    offsets, end, ten = np.zeros(len(digits) + 1, np.int32), 0, np.uint64(10)
    for row in range(len(digits)):
        if text_row[row] >= 0:
            for byte in texts[text_row[row]]:
                if byte:
                    content[end] = byte
                    end += 1
        else:
            number, places = np.uint64(abs(digits[row])), decimals[row]
            length = max(10 + (number >= 10**10), places + 1)  # rounding may carry
            while places and number % ten == 0:
                number, places, length = number // ten, places - 1, length - 1
            content[end] = _MINUS
            end += (digits[row] < 0) + length + (places > 0)
            content[end - 1 - places] = _POINT
            for place in range(length):
                content[end - 1 - place - (0 < places <= place)] = _ZERO + number % ten
                number //= ten
        offsets[row + 1] = end
    return content, offsets
