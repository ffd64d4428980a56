"""BIMBAM's mean genotypes, as GEMMA reads them. Samples have no names, only an order."""

from geoperm.read.formats.genotype_file import Calls, GenotypeFile, allele_table, from_copies
from geoperm.read.formats.phenotype_bed import bed_matrix, has_bed_header
from geoperm.read.log import counted, listing
from geoperm.read.tables.by_sample import Matrix
from geoperm.read.tables.names import repeated
from geoperm.read.tables.orientation import both_ways
from geoperm.read.tables.rectangle import headless_table
from geoperm.read.tables.source import Source
from geoperm.read.tables.table import Table

_LEADING = 3  # A line begins with the marker, the allele counted, and the other allele.


def read_bimbam(source: Source, traits: Table | None) -> GenotypeFile:
    table = headless_table(source)
    count = len(table.header) - _LEADING
    if count < 1:
        raise source.error("should have a marker, two alleles and the genotypes on each line.")
    source.note("BIMBAM mean genotypes, as copies of each line's first allele.")
    samples = _numbered(count) if traits is None else _samples_of(traits, count, source)
    alleles = allele_table(table.column(1), table.column(2))
    body = table.take_columns([0, *range(_LEADING, _LEADING + count)])
    names = dict(zip(body.header[1:], samples, strict=True))
    matrix = Matrix(body, samples_in_rows=False, respelt=names)
    return from_copies(Calls.from_matrix(matrix), alleles)


def _numbered(count: int) -> list[str]:
    return [str(i + 1) for i in range(count)]


def _samples_of(traits: Table, count: int, source: Source) -> list[str]:
    """The traits' samples, in the order of their file."""
    if has_bed_header(traits):
        lines = [bed_matrix(traits).samples]
    elif (column := traits.find_column("iid")) is not None:
        lines = [traits.column(column)]
    else:
        lines = [way.samples for way in both_ways(traits)]
    fitting = [names for names in lines if len(names) == count and not repeated(names)]
    if len(fitting) != 1:
        raise source.error(
            f"has {counted(count, 'sample')} and no names for them, so {traits.source.name} must "
            "have the same samples in the same order. Give it as many, each named once; if it is "
            "square, set orientation."
        )
    source.warn(
        f"names no samples. They are taken to be those of {traits.source.name}, in its order: "
        f"{listing(fitting[0], 3)}. In any other order, every result is wrong."
    )
    return fitting[0]
