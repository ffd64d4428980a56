"""A sheet of an Excel workbook."""

import datetime
import io
import re
import warnings
from itertools import chain, islice
from typing import Any, NamedTuple

from geoperm.base.errors import InputError
from geoperm.read.log import counted, listing
from geoperm.read.tables.separators import clean_cell
from geoperm.read.tables.source import Source

_NOTES = re.compile(r"read[ _]?me|notes?|about|legend|info", re.I)


class Sheet(NamedTuple):
    """A sheet has titles, comments and margins as a text file does, so its table is found among
    rows of text. Its numbers are then put back as they were, and are not parsed."""

    rows: list[tuple[int, str]]  # Each has its number. All are padded to one width.
    numbers: dict[str, float]  # The number behind each word that stands for one.

    def values(self, words: list[str]) -> list[str | float]:
        return [self.numbers.get(word, word) for word in words]


def is_workbook(source: Source) -> bool:
    head = source.head(4)
    if head == b"\xd0\xcf\x11\xe0":
        raise source.error("is an old or locked Excel file. Save it as .xlsx, with no password.")
    return head == b"PK\x03\x04" and "xl/workbook.xml" in source.members()


def read_sheet(source: Source) -> Sheet:
    content = source.content()
    try:
        # The warnings are about styles, which are not read.
        with warnings.catch_warnings(action="ignore"):
            sheets = _sheets(content, formulas=False)
            title = _choose_sheet(source, sheets)
            rows, blanks, numbers = [], set[str](), dict[str, float]()
            for cells in sheets[title].iter_rows():
                values = [cell.value for cell in cells]
                words = list(map(_as_text, values))
                rows.append("\t".join(words))
                pairs = zip(words, values, strict=True)
                numbers.update(pair for pair in pairs if type(pair[1]) in (int, float))
                blanks.update(cell.coordinate for cell in cells if _lacks_value(cell))
            if blanks:
                _refuse_bare_formulas(source, blanks, _sheets(content, formulas=True)[title])
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise source.error(f"is a damaged workbook ({error}). Save it afresh.") from None
    source.note(f'sheet "{title}" of an Excel workbook.')
    tabs = max((row.count("\t") for row in rows), default=0)
    padded = [row + "\t" * (tabs - row.count("\t")) for row in rows]
    return Sheet(list(enumerate(padded, start=1)), numbers)


def _sheets(content: bytes, *, formulas: bool) -> dict[str, Any]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=not formulas)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs record the dimensions wrongly.
    return {sheet.title: sheet for sheet in book.worksheets}


def _choose_sheet(source: Source, sheets: dict[str, Any]) -> str:
    key, wanted = source.options.key, source.options.sheet
    for title in sheets:
        if title.casefold() == (wanted or key).casefold():
            return title
    filled = [title for title, sheet in sheets.items() if any(map(any, sheet.values))]
    if not filled:
        raise source.error("is empty.")
    tables = [title for title in filled if _holds_table(sheets[title])] or filled
    if wanted is not None or len(tables) > 1:
        raise source.error(
            f"has the sheets {listing(sheets)}. Say which holds the {key}, "
            f'as in sheet="{{{key}: {tables[0]}}}".'
        )
    if others := [title for title in filled if title not in tables]:
        source.note(f"sheets that hold no table were passed over: {listing(others)}.")
    return tables[0]


def _holds_table(sheet: Any) -> bool:
    """Whether it has two rows of several cells, and is not titled as a page of notes."""
    wide = (row for row in sheet.values if sum(cell is not None for cell in row) > 1)
    return not _NOTES.fullmatch(sheet.title) and len(list(islice(wide, 2))) == 2


def _lacks_value(cell: Any) -> bool:
    """Whether a cell is in the file, but has no value; not even the empty text of a formula."""
    return cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate")


def _refuse_bare_formulas(source: Source, blanks: set[str], sheet: Any) -> None:
    cells = chain.from_iterable(sheet.iter_rows())
    formulas = (cell.coordinate for cell in cells if cell.data_type == "f")
    if bare := [place for place in formulas if place in blanks]:
        raise source.error(
            f"has {counted(len(bare), 'formula')} with no stored value, in {listing(bare)}. Open "
            "the workbook in Excel or LibreOffice and save it, which computes them."
        )


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return clean_cell(str(value))
