"""Positions that a format defines as whole numbers, once a spreadsheet has marked thousands."""

import re
from dataclasses import replace

from geoperm.read.tables.table import Table

_GROUPED = re.compile(r"-?[1-9][0-9]{0,2}([.,])[0-9]{3}(\1[0-9]{3})*")


def in_base_pairs(table: Table, column: int) -> Table:
    """The table, with the decimal mark under which that column is to be read.

    1.000.000 has only one reading. 1.000 may be a thousand, or a position in Mb.
    """
    source = table.source
    if source.options.decimal:
        return table
    marked = [
        cell
        for cell in table.column_values(column)
        if isinstance(cell, str) and ("." in cell or "," in cell)
    ]
    if not marked or not all(map(_GROUPED.fullmatch, marked)):
        return table
    longest = max(marked, key=len)
    mark = "." if "." in longest else ","
    if longest.count(mark) == 1 or not all(mark in cell for cell in marked):
        as_decimals, as_thousands = ("point", "comma") if mark == "." else ("comma", "point")
        raise source.error(
            f'the position "{marked[0]}" should be in base pairs. If the mark in it is one of '
            f'thousands, set decimal="{{{source.options.key}: {as_thousands}}}". If it is one of '
            f"decimals, set {as_decimals} instead."
        )
    options = replace(source.options, decimal="comma" if mark == "." else "point")
    return replace(table, source=replace(source, options=options))
