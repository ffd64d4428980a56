"""The reader that a genotype file's format calls for."""

import pandas as pd

from geoperm.read.formats.bimbam import read_bimbam
from geoperm.read.formats.genenetwork import read_genenetwork
from geoperm.read.formats.genotype_file import GenotypeFile
from geoperm.read.formats.hapmap import read_hapmap
from geoperm.read.formats.plain import read_plain
from geoperm.read.formats.plink import read_raw, read_traw
from geoperm.read.formats.probabilities import is_probabilities, read_probabilities
from geoperm.read.formats.qtl2 import read_qtl2
from geoperm.read.formats.rqtl import is_rqtl, read_rqtl
from geoperm.read.options import ReadOptions
from geoperm.read.tables.attributes import without_remarks
from geoperm.read.tables.orientation import possible_names
from geoperm.read.tables.rectangle import read_table
from geoperm.read.tables.source import Source
from geoperm.read.tables.table import Table


def read_genotype_file(
    source: Source,
    file_format: str | None,
    options: ReadOptions,
    markers: pd.DataFrame | None,
    others: dict[str, Table],
) -> GenotypeFile:
    """The map and the `others`, by key, serve to find its samples where the format leaves doubt."""
    match file_format:
        case "qtl2":
            return read_qtl2(source, options.cross_type)
        case "genenetwork":
            return read_genenetwork(source)
        case "bimbam":
            return read_bimbam(source, others.get("traits"))
        case "hapmap":
            return read_hapmap(without_remarks(read_table(source)))
        case "raw":
            return read_raw(read_table(source))
    table = read_table(source)
    names = [line for other in others.values() for line in possible_names(other)]
    if file_format == "traw":
        return read_traw(without_remarks(table), {name for line in names for name in line})
    if file_format == "rqtl" or (file_format is None and is_rqtl(table)):
        return read_rqtl(table, names, options)
    if is_probabilities(table):
        return read_probabilities(table)
    return read_plain(without_remarks(table), markers, names)
