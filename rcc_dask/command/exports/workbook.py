"""The table for a paper as an Excel workbook. Each cell has a type, so SEPT2 stays a gene."""

import io
import math

import pandas as pd
import xlsxwriter

from rcc_dask.errors import InputError
from rcc_dask.report.number_text import p_with_exponent

_HEADER_ROW = 2  # under the caption and a blank row
_MOST_ROWS = 2**20 - _HEADER_ROW - 1
_CAPTION_COLUMNS, _LINE_HEIGHT = 10, 15
_FORMATS = {"p_value": "0.0E+00", "neg_log_10_p_value": "0.0"}


def as_workbook(table: pd.DataFrame, caption: str) -> bytes:
    if len(table) > _MOST_ROWS:
        raise InputError(
            f"The table has {len(table):,} rows, and a worksheet holds {_MOST_ROWS:,}. Export it "
            "as .tsv, or give --threshold."
        )
    content = io.BytesIO()
    as_typed = {"strings_to_formulas": False, "strings_to_urls": False, "nan_inf_to_errors": True}
    with xlsxwriter.Workbook(content, as_typed | {"in_memory": True}) as book:
        sheet, widths = book.add_worksheet("Table"), []
        for index, (name, column) in enumerate(table.items()):
            is_text = not pd.api.types.is_numeric_dtype(column)
            align = {"align": "left" if is_text else "right"}
            style = book.add_format(align | {"num_format": "@" if is_text else _format(column)})
            heading = book.add_format(align | {"bold": True, "top": 1, "bottom": 1})
            sheet.write_string(_HEADER_ROW, index, name, heading)
            write = sheet.write_string if is_text else sheet.write
            for row, value in enumerate(_cells(table, name), _HEADER_ROW + 1):
                if value is not None:
                    write(row, index, value, style)
            longest = column.astype("string").str.len().max() if is_text else 9
            widths.append(min(max(len(name), longest) + 2, 40))
            sheet.set_column(index, index, widths[-1])
        wrapped = book.add_format({"text_wrap": True, "valign": "top"})
        sheet.merge_range(0, 0, 0, _CAPTION_COLUMNS - 1, caption, wrapped)
        lines = math.ceil(len(caption) / sum(widths[:_CAPTION_COLUMNS])) + 1
        sheet.set_row(0, _LINE_HEIGHT * lines)
    return content.getvalue()


def _cells(table: pd.DataFrame, name: str) -> list:
    values = table[name].to_numpy(object, na_value=None).tolist()
    if name != "p_value":
        return values
    # A p that is too small for a spreadsheet's numbers is text.
    strengths = table.neg_log_10_p_value
    return [p or p_with_exponent(log, 2) for p, log in zip(values, strengths, strict=True)]


def _format(column: pd.Series) -> str:
    """Cells keep all their digits, and show enough for three significant ones in a usual row."""
    if pd.api.types.is_integer_dtype(column):
        return "0"
    usual = column.abs().median()
    decimals = 2 - math.floor(math.log10(usual)) if 0 < usual < 1 else 3
    return _FORMATS.get(column.name, "0." + "0" * decimals if decimals < 8 else "0.00E+00")
