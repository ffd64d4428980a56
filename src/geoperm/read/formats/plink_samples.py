"""PLINK's tables of samples: the .fam, the .psam, and the first columns of a .raw."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import pandas as pd

from geoperm.read.formats.genotype_file import GenotypeFile
from geoperm.read.log import counted
from geoperm.read.tables.by_sample import Matrix
from geoperm.read.tables.names import check_samples, repeated
from geoperm.read.tables.numbers import parse_number, plain_code
from geoperm.read.tables.rectangle import headless_table
from geoperm.read.tables.source import Source
from geoperm.read.tables.table import Table
from geoperm.read.tables.text_table import TextTable

_HEADINGS = ("FID", "IID", "PAT", "MAT", "SEX")
_SEXES = {"1": "male", "m": "male", "2": "female", "f": "female"}


@dataclass(frozen=True)
class PlinkSamples:
    samples: list[str]
    columns: pd.DataFrame  # They are the family and the sex.
    traits: list[Matrix]

    def add_to(self, file: GenotypeFile) -> GenotypeFile:
        return replace(file, traits=self.traits, columns=self.columns)


def read_plink_samples(source: Source) -> PlinkSamples:
    """Read the samples from a .psam with its header, or from a .fam."""
    lines = source.lines()
    headers = [k for k, line in enumerate(lines) if re.match(r"#[FI]ID\b", line)]
    if headers:
        # Other comments may come before the header, and a line may go on beyond its last column.
        width = len(lines[headers[-1]].split())
        lines = [""] * headers[-1] + [
            " ".join(line.split()[:width]) for line in lines[headers[-1] :]
        ]
        table = headless_table(source, lines)
        return parse_plink_samples(table.take_rows(range(1, table.height)))
    table = headless_table(source, lines)
    width = len(table.header)
    if width < len(_HEADINGS):
        raise source.error("should have the columns family, ID, father, mother, sex, phenotype.")
    # Columns after the sixth are GEMMA's further traits, in which 0 is a value.
    further = [f"phenotype{j - 4}" for j in range(6, width)]
    header = [*_HEADINGS, "phenotype", *further][:width]
    return parse_plink_samples(table.renamed(header), further)


def parse_plink_samples(table: Table, with_zeros: Collection[str] = ()) -> PlinkSamples:
    """Take the samples from a table under PLINK's headings. Any other column is a phenotype."""
    cells = {name.lstrip("#"): table.column(j) for j, name in enumerate(table.header)}
    if "IID" not in cells or not cells["IID"]:
        raise table.source.error("needs a column IID, with a row for each sample.")
    samples = sample_names(table.source, cells.get("FID", []), cells["IID"])
    columns = pd.DataFrame({"family": cells.get("FID")}, samples, dtype="str")
    if "SEX" in cells:
        columns["sex"] = pd.array([_SEXES.get(plain_code(code)) for code in cells["SEX"]], "str")
    phenotypes = {
        name: _phenotype(table.source, name, values, may_be_status=name not in with_zeros)
        for name, values in cells.items()
        if name not in (*_HEADINGS, "SID")
    }
    filled = {name: values for name, values in phenotypes.items() if set(values) != {"NA"}}
    rows = [
        "\t".join(row) for row in [("id", *filled), *zip(samples, *filled.values(), strict=True)]
    ]
    traits = (
        [
            Matrix(
                TextTable(
                    source=table.source, rows=rows, lines=table.lines, separator=table.separator
                ),
                samples_in_rows=True,
            )
        ]
        if filled
        else []
    )
    return PlinkSamples(samples, columns, traits)


def sample_names(source: Source, families: list[str], ids: list[str]) -> list[str]:
    if repeated(ids) and len(set(families)) > 1:
        source.warn("individual IDs repeat across families, so samples are named FID_IID.")
        ids = [f"{family}_{name}" for family, name in zip(families, ids, strict=True)]
    check_samples(source, ids)
    return ids


def _phenotype(source: Source, name: str, cells: list[str], *, may_be_status: bool) -> list[str]:
    """The cells with NA for missing, which is -9, and also 0 among cases (2) and controls (1)."""
    blanks = source.options.na_words | {"none"}
    numbers = [-9 if cell.casefold() in blanks else parse_number(cell) for cell in cells]
    is_status = may_be_status and set(numbers) <= {-9, 0, 1, 2, None}
    missing = [number == -9 or (is_status and number == 0) for number in numbers]
    if any(missing) and not all(missing):
        codes = "NA, -9 or 0, as this is case-control status" if is_status else "NA or -9"
        source.note(f"{name} is missing for {counted(sum(missing), 'sample')} ({codes}).")
    return ["NA" if absent else cell for cell, absent in zip(cells, missing, strict=True)]
