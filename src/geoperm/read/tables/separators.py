"""Lines of text with any separator, quoting and padding, rewritten with plain tabs."""

import csv
import re
from collections import Counter
from collections.abc import Iterator

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_QUOTED = re.compile(r'"[^"]*"')
_PADDING = " \xa0\u200b"
_LINES_IN_A_CELL = 10


def find_separator(lines: list[str]) -> str:
    """The first separator that most lines have: decimal commas may lie between semicolons."""
    filled = (line for line in lines[:1000] if line and not line.startswith(("#", "@")))
    sample = [_QUOTED.sub("", line[:10_000]) for line in filled if not line.isspace()][:50]
    usual = [mark for mark in SEPARATORS if 2 * sum(mark in line for line in sample) > len(sample)]
    if usual[:2] == [";", ","]:
        # The semicolons may instead be within a cell that lies between commas.
        return max(usual[:2], key=lambda mark: _lines_alike(sample, mark))
    if usual:
        return usual[0]
    return next((mark for mark in SEPARATORS if sample and mark in sample[-1]), "\t")


def _lines_alike(lines: list[str], mark: str) -> int:
    """How many lines have the mark equally often. A true separator is in the header too."""
    return max(Counter(line.count(mark) for line in lines if mark in line).values())


def tabbed_rows(lines: list[str], separator: str) -> Iterator[tuple[int, str]]:
    """Each row with its line number. Empties `lines`, so that a large file is held only once."""
    opens_quote = re.compile(f'(?:^|{re.escape(separator)}) *"(?:[^"]|"")*$')
    total = len(lines)
    lines.reverse()
    while lines:
        line = lines.pop()
        number = total - len(lines)
        if '"' in line and line.count('"') % 2 and opens_quote.search(line):
            line = _close_quote(line, lines)
        yield number, _with_tabs(line, separator)


def clean_cell(cell: str) -> str:
    return re.sub("[\t\r\n]+|\xa0", " ", cell).strip(_PADDING)


def _close_quote(line: str, reversed_rest: list[str]) -> str:
    """Join the lines of a quoted cell that holds line breaks."""
    for count, following in enumerate(reversed(reversed_rest[-_LINES_IN_A_CELL:]), start=1):
        if following.count('"') % 2:
            return " ".join([line, *(reversed_rest.pop() for _ in range(count))])
    return line


def _with_tabs(line: str, separator: str) -> str:
    if separator == " ":
        line = line.strip().replace("\t", " ")
        if '"' not in line:
            return "\t".join(line.split())
    # Quotes and spaces are mostly in the first cells only, and the rest needs no splitting.
    last = max(map(line.rfind, f'"\t{_PADDING}'.replace(separator, "")))
    if last < 0:
        return line.replace(separator, "\t")
    rest, found, plain = line[last:].partition(separator)
    cells = _split(line[:last] + rest, separator)
    return "\t".join(cells) + (found + plain).replace(separator, "\t")


def _split(text: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # A cell is of absurd length.
        cells = text.split(separator)
    return list(map(clean_cell, cells))
