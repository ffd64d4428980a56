"""An R/qtl2 cross: a control file and the tables that it names."""

import itertools
from dataclasses import replace

import pandas as pd

from geoperm.data.genotypes import Breeding
from geoperm.read.formats.founders import POPULATIONS, Population, find_population, read_pedigree
from geoperm.read.formats.genotype_file import CROSS_TYPE_OF, Calls, GenotypeFile
from geoperm.read.formats.positions import CHROM_HEADINGS, POS_HEADINGS, read_map
from geoperm.read.formats.qtl2_control import Control, read_control
from geoperm.read.tables.attributes import join_columns, read_columns
from geoperm.read.tables.by_sample import Matrix
from geoperm.read.tables.names import check_samples
from geoperm.read.tables.numbers import is_numeric
from geoperm.read.tables.rectangle import read_table
from geoperm.read.tables.source import Source
from geoperm.read.tables.table import Table
from geoperm.read.tables.typed_table import as_words

_BREEDINGS: dict[str, Breeding] = {
    "riself": "riself",
    "risib": "risib",
    "dh": "haploid",
    "haploid": "haploid",
    "bc": "backcross",
    "f2": "intercross",
    "ail": "ail",
}
_DEFAULT_CODES = {"A": "1", "H": "2", "B": "3", "D": "4", "C": "5"}
_MEANINGS = {"0": "na", "1": "0", "2": "1", "3": "2", "4": "not_2", "5": "not_0"}


def read_qtl2(source: Source, cross_type: str | None) -> GenotypeFile:
    control = read_control(source)
    crosstype = control.text("crosstype").lower()
    population = find_population(crosstype)
    if crosstype and crosstype not in _BREEDINGS and not population and cross_type is None:
        known = ", ".join([*_BREEDINGS, *POPULATIONS])
        raise control.source.error(
            f'crosstype is "{crosstype}", which is not among {known}, genrilN and genailN. Correct '
            "it, or compute the probabilities with R/qtl2 and give them as a table, which "
            "docs/inputs.md describes."
        )
    control.source.note(f"an R/qtl2 control file, of crosstype {crosstype or 'unstated'}.")
    if population and cross_type:
        control.source.warn(
            f"cross_type={cross_type} tests each marker's two alleles and ignores the founders, "
            "which can miss a locus or misplace it. Leave it unset to test the founders."
        )
    breeding = _BREEDINGS.get(crosstype)
    declared_type = CROSS_TYPE_OF[breeding] if breeding else None
    calls = _calls(control, "geno")
    file = GenotypeFile(
        calls,
        codes=_codes(control, calls, inbred=declared_type == "inbred"),
        cross_type=declared_type,
        breedings=(breeding,) if breeding else (),
        x_chroms=tuple(control.texts("x_chr")),
        map=_map(control),
        parent_alleles=tuple(control.texts("alleles")),
        traits=_matrices(control, "pheno"),
        columns=_columns(control, None if population else int(breeding == "ail")),
    )
    return _with_founders(file, control, population) if population and not cross_type else file


def _with_founders(file: GenotypeFile, control: Control, population: Population) -> GenotypeFile:
    if not control.files("founder_geno"):
        raise control.source.error(
            f"crosstype {control.text('crosstype')} needs the founders' genotypes. "
            'Add "founder_geno: FILE".'
        )
    founders = _calls(control, "founder_geno")
    codes = _codes(control, file.calls, inbred=population.cross_type == "inbred")
    cross_info = _declared(control, "cross_info", _covariates(control))
    pedigree = read_pedigree(control.source, population, file.calls, founders, codes, cross_info)
    return replace(
        file,
        codes=codes,
        cross_type=population.cross_type,
        breedings=(population.breeding,),
        founders=list(pedigree.alleles.columns),
        pedigree=pedigree,
    )


def _calls(control: Control, key: str) -> Calls:
    return Calls.joined([Calls.from_matrix(matrix) for matrix in _matrices(control, key)])


def _map(control: Control) -> pd.DataFrame | None:
    """Positions from the physical map if there is one, and cM from the genetic map."""
    physical = _joined_maps(control, "pmap")
    genetic = _joined_maps(control, "gmap", is_spare=physical is not None)
    if genetic is None or genetic.equals(physical):
        # One map that is given under both names is not in cM.
        return physical
    known = genetic if physical is None else physical
    which = "gmap, in cM" if physical is None else "pmap, the physical map, and not in cM"
    control.source.note(f"positions in the results are those of its {which}.")
    cm = genetic.get("cm", genetic["pos"]).reindex(known.index)
    return known.assign(cm=cm.where(known["chrom"].notna()))


def _joined_maps(control: Control, key: str, *, is_spare: bool = False) -> pd.DataFrame | None:
    if not (tables := _tables(control, key)):
        return None
    if control.is_transposed(key):
        tables = [table.transposed() for table in tables]
    known = pd.concat([read_map(_map_columns(table, key), is_spare=is_spare) for table in tables])
    return known[~known.index.duplicated()]


def _map_columns(table: Table, key: str) -> Table:
    """R/qtl2 reads the third column of a map, whatever follows it. Another is taken here only if
    the headings say which column is in cM, or that the columns are in another order."""
    if len(table.header) <= 3 or table.find_column(*CHROM_HEADINGS) not in (None, 1):
        return table
    genetic = table.find_column("cm", "pos_cm")
    if genetic is not None and key == "gmap":
        columns = [0, 1, genetic]
    elif genetic == 2 or not any(map(is_numeric, table.column(2))):
        return table
    else:
        columns = [0, 1, 2] if genetic is None else [0, 1, 2, genetic]
    table = table.take_columns(columns)
    _, _, heading, *others = table.header
    header = ["marker", "chr", heading if heading.casefold() in POS_HEADINGS else "pos", *others]
    return table.renamed(header)


def _tables(control: Control, key: str) -> list[Table]:
    return [read_table(file, control.text("comment.char", "#")) for file in control.files(key)]


def _matrices(control: Control, key: str) -> list[Matrix]:
    in_rows = not control.is_transposed(key)
    return [Matrix(table, samples_in_rows=in_rows) for table in _tables(control, key)]


def _codes(control: Control, calls: Calls, *, inbred: bool) -> dict[str, str]:
    """The control file's genotype codes, or else R/qtl2's defaults unless the calls are spelt
    otherwise."""
    numbers = {code: n.removesuffix(".0") for code, n in control.mapping("genotypes").items()}
    words = {word for word in calls.words if word.casefold() not in calls.source.options.na_words}
    if not numbers and words <= _DEFAULT_CODES.keys() and "A" in words:
        numbers = _DEFAULT_CODES
    for code, number in numbers.items():
        if number not in _MEANINGS:
            raise control.source.error(f'genotypes gives "{code}" the number {number}. Use 1 to 5.')
    if not inbred or not numbers or "3" in numbers.values():
        return {code: _MEANINGS[number] for code, number in numbers.items()}
    # In inbred lines 2 is the other homozygote, and heterozygotes go unlisted.
    mixed = [a[:1] + b[:1] for a, b in itertools.permutations(list(numbers)[:2], 2)]
    homozygotes = {code: {"1": "0", "2": "2"}.get(n, "na") for code, n in numbers.items()}
    return dict.fromkeys(["H", "het", *mixed], "1") | homozygotes


def _columns(control: Control, direction: int | None) -> pd.DataFrame:
    """The covariates, with sex and the direction of the cross under R/qtl's names.

    `direction` is its column of cross_info: in an advanced intercross, the generation comes first.
    """
    columns = _covariates(control)
    for key, name, place in (("sex", "sex", 0), ("cross_info", "pgm", direction)):
        given = _declared(control, key, columns)
        if given is not None and place is not None and place < len(given.columns):
            columns = join_columns(columns, given.iloc[:, place].to_frame(name))
    return columns


def _covariates(control: Control) -> pd.DataFrame:
    return join_columns(*map(read_columns, _matrices(control, "covar")))


def _declared(control: Control, key: str, covariates: pd.DataFrame) -> pd.DataFrame | None:
    """The values of sex or cross_info, from a file of their own or from the covariates."""
    section = control.section(key)
    headings = section.texts("covar")
    if matrices := _matrices(control, key):
        given = pd.concat(map(read_columns, matrices))
    elif lacking := [heading for heading in headings if heading not in covariates]:
        raise control.source.error(
            f'{key} names the column "{lacking[0]}", which the covar file lacks.'
        )
    elif headings:
        given = covariates[headings]
    else:
        return None
    check_samples(control.source, list(given.index))
    return given.apply(as_words).replace(
        {str(code): section.text(code) for code in section.entries}
    )
