"""PLINK's tables of variants: the .bim and the .pvar, whose cells any white space may separate."""

from geoperm.read.tables.rectangle import headless_table, table_from_lines
from geoperm.read.tables.source import Source
from geoperm.read.tables.table import Table

# The number of a .bim's columns gives their headings.
_BIM = {6: "CHROM ID CM POS ALT REF", 5: "CHROM ID POS ALT REF"}


def read_variants(source: Source) -> Table:
    """Read a .bim or a .pvar, and give it the headings of a .pvar."""
    opening = source.opening_text()
    if "#CHROM" in opening or opening.startswith("##"):
        table = table_from_lines(source, _pvar_lines(source.lines()))
        header = [heading.lstrip("#") for heading in table.header]
    else:
        table = headless_table(source, _bim_lines(source.lines()))
        header = _BIM.get(len(table.header), "").split()
    if not set(header) >= set(_BIM[5].split()):
        raise source.error(
            "should have the columns chromosome, name, cM, position and two alleles, or else a "
            "header of #CHROM POS ID REF ALT."
        )
    return table.renamed(header)


def _pvar_lines(lines: list[str]) -> list[str]:
    """The lines with tabs between their cells.

    As by PLINK, FORMAT and all that follows it is passed over.
    """
    lines = ["" if line.startswith("##") else line for line in lines]
    header = next((line for line in lines if line.startswith("#CHROM")), "").split()
    if header[:1] != ["#CHROM"]:  # The file has been through a spreadsheet.
        return lines
    width = header.index("FORMAT") if "FORMAT" in header else len(header)

    def tabbed(line: str) -> str:
        cells = line.split("\t", width)  # This keeps a blank cell, and the spaces in an INFO.
        if len(cells) < width or " " in "".join(cells[:5]):
            cells = line.split(None, width)
        elif "" in cells and len(words := line.split()) >= width:
            # The extra tabs only align the columns.
            cells = words
        return "\t".join(cells[:width])

    return list(map(tabbed, lines))


def _bim_lines(lines: list[str]) -> list[str]:
    """The lines with tabs, if only spaces can separate their cells. Names may hold commas."""
    first = lines[0]
    cells = first.split()
    if "\t" in first or '"' in first or len(cells) not in _BIM or cells[0][-1] in ",;|":
        return lines
    return ["\t".join(line.split()) for line in lines]
