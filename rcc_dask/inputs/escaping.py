"""Escaping the text cells of a table, and undoing that."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

# An allele "-" and an id "-5" are harmless. Text that already starts with an apostrophe gets one
# more, so that reading can take exactly one off.
_FORMULA = r"""'*[\s"]*(?:[=@]|[-+].*[^0-9.])"""


def escape_formulas(text: pa.Array) -> pa.Array:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if not _may_hold(text, b"=@+-"):
        return text
    return pc.replace_substring_regex(text, f"^{_FORMULA}", r"'\0")


def unescape_formulas(text: pa.Array) -> pa.Array:
    """Undo `defused`."""
    if not _may_hold(text, b"'"):
        return text
    return pc.replace_substring_regex(text, f"^'({_FORMULA})", r"\1")


def escaped(text: pa.Array) -> pa.Array:
    """Return cells for a tab-separated line: defused, on one line, and quoted as in CSV."""
    if _may_hold(text, b"\t\r\n"):
        text = pc.replace_substring_regex(text, r"[\t\r\n]", " ")
    return quoted(escape_formulas(text))


def quoted(text: pa.Array) -> pa.Array:
    """Quote the cells that need it, as in CSV."""
    if not _may_hold(text, b'"\t\r\n'):
        return text
    doubled = pc.replace_substring(text, '"', '""')
    return pc.replace_substring_regex(doubled, r'(?s)^.*["\t\r\n].*$', r'"\0"')


def unescaped(cells: pa.Array) -> pa.Array:
    """Undo `escaped`. Earlier releases quoted nothing, so any other quote is part of the text."""
    if _may_hold(cells, b'"'):
        is_quoted = pc.match_substring_regex(cells, '^"[^"]*(""[^"]*)+"$')
        unquoted = pc.replace_substring(pc.utf8_slice_codeunits(cells, 1, -1), '""', '"')
        cells = pc.if_else(is_quoted, unquoted, cells)
    return unescape_formulas(cells)


def bytes_of(text: pa.Array) -> bytes:
    """Return the strings concatenated, as in Arrow's data buffer."""
    _, offsets, content = text.buffers()
    offset_type = np.int64 if pa.types.is_large_string(text.type) else np.int32
    start, stop = np.frombuffer(offsets, offset_type)[[text.offset, text.offset + len(text)]]
    return content[start:stop].to_pybytes() if stop > start else b""


def _may_hold(text: pa.Array, characters: bytes) -> bool:
    """This is many times faster than a regular expression, which few columns need."""
    chunks = text.chunks if isinstance(text, pa.ChunkedArray) else [text]
    return any(byte in content for content in map(bytes_of, chunks) for byte in characters)
