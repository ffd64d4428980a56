"""Whether a name of the genes' that no marker has may still be one of the markers' chromosomes.

Each file is described by a table of its chromosomes, with the columns `size`, the number of genes
or markers, and `max`, the furthest position.
"""

import re
from typing import NamedTuple

import pandas as pd

from geoperm.read.genetics.chromosomes import identities, numbered

_SEX_LINKED = {"X", "Y", "Z", "W", "XY"}
_ORGANELLES = {"MT", "PT", "CP", "PLTD", "MITOCHONDRIA", "MITOCHONDRION", "CHLOROPLAST"}
_SCAFFOLD = re.compile(
    r"SCAF|CONTIG|CTG|RANDOM|DECOY|PATCH|_HAP|_ALT$|_FIX$|^(UN|HS|HLA|EBV)|^(GL|KI|JH|NT_|NW_)[0-9]{5}"
)
_SHORT = 0.05  # A chromosome below this share of the longest is short.
# PLINK's numbers for X in people and for its species sheep, cow, horse and dog.
_NUMBERS_FOR_X = (23, 27, 30, 32, 39)
_AFTER_X = 3  # Y, the pseudoautosomal region and the mitochondrial genome come after X.
# An autosome that is numbered by its size is not this many times as long as the one before.
_LONGER = 1.2


class Doubt(NamedTuple):
    """Names that match nothing in the other file, and may yet stand for the same chromosomes."""

    of_genes: list[str]
    of_markers: list[str]


def doubtful_names(genes: pd.DataFrame, markers: pd.DataFrame) -> tuple[Doubt, Doubt]:
    """The doubtful names among the chromosomes, and those among the scaffolds and organelles.

    Names in one style, such as chr1 and chr3, are of different chromosomes. Names in two styles,
    such as chr1 and NC_000001.11, may be of the same.
    """
    ours, theirs = _described(genes), _described(markers)
    parts = _parts(ours, theirs)
    styles_of_markers, any_match = set(theirs["style"]), ours.index.isin(theirs.index).any()
    ours, theirs = (
        ours.drop(markers.index, errors="ignore"),
        theirs.drop(ours.index, errors="ignore"),
    )
    if not any_match:  # Nothing then shows that long names, such as accessions, are of one series.
        ours.loc[~ours["stem"].str.fullmatch("[A-Z_]*[0-9]{0,3}[A-Z]?"), "style"] = ""
    major, minor = ours[~ours["is_minor"]], ours[ours["is_minor"]]
    theirs_major, theirs_minor = theirs[~theirs["is_minor"]], theirs[theirs["is_minor"]]
    # An organelle is no scaffold, and scaffolds in a style that both files use would have matched.
    if theirs_minor["is_scaffold"].all():
        minor = minor[~minor["stem"].isin(_ORGANELLES)]
    minor = minor[~minor["style"].isin(styles_of_markers) | minor["stem"].isin(theirs["stem"])]
    styled = _in_other_styles(major, theirs_major)
    chromosomes = Doubt(*(list(dict.fromkeys(a + b)) for a, b in zip(styled, parts, strict=True)))
    return chromosomes, _in_other_styles(minor, theirs_minor)


def _parts(ours: pd.DataFrame, theirs: pd.DataFrame) -> Doubt:
    """Markers on chr1A_part2 may be near a gene on chr1A, even if other markers are on chr1A."""
    unmatched = theirs[~(theirs.index.isin(ours.index) | theirs["is_scaffold"])]
    whole = unmatched["stem"].str.extract("^(.+?)[_.-](?:PART|P)?[_.-]?[0-9]$", expand=False)
    return Doubt(
        list(ours.index[ours["stem"].isin(whole)]), list(whole.index[whole.isin(ours["stem"])])
    )


def _in_other_styles(ours: pd.DataFrame, theirs: pd.DataFrame) -> Doubt:
    def may_be_among(names: pd.DataFrame, others: pd.DataFrame) -> list[str]:
        styles = set(others["style"])
        differs = [bool(styles - {style}) for style in names["style"]]
        return list(names.index[names["stem"].isin(others["stem"]) | pd.array(differs, bool)])

    return Doubt(may_be_among(ours, theirs), may_be_among(theirs, ours))


def _described(chromosomes: pd.DataFrame) -> pd.DataFrame:
    """A `stem` is a name without its version and leading zeros. In a `style`, # stands for any
    number and @ for any lone letter. The sex chromosomes are in the style of most of the file."""
    names = pd.Series(identities(chromosomes.index), chromosomes.index, dtype="str")
    stem = names.str.replace(r"(?<=[0-9]{5})\.[0-9]+$", "", regex=True)
    stem = stem.str.replace(r"(?<![0-9])0+(?=[0-9])(?![0-9]{4})", "", regex=True)
    style = stem.str.replace(r"(?<![A-Z])[A-Z](?![A-Z])", "@", regex=True)
    style = style.str.replace("[0-9]+", "#", regex=True)
    is_sex_linked, is_organelle = names.isin(_SEX_LINKED), names.isin(_ORGANELLES)
    sizes = chromosomes["size"][~(is_sex_linked | is_organelle)].groupby(style).sum()
    usual = sizes.idxmax() if len(sizes) else "#"
    style = style.mask(is_sex_linked, usual)
    is_scaffold = names.map(lambda name: bool(_SCAFFOLD.search(name))).astype(bool)
    is_short = chromosomes["max"] < _SHORT * chromosomes["max"].max()
    is_minor = is_organelle | ((style != usual) & (is_scaffold | is_short))
    return pd.DataFrame(
        {"stem": stem, "style": style, "is_scaffold": is_scaffold, "is_minor": is_minor}
    )


def numbers_for_x(chromosomes: pd.DataFrame, others: pd.DataFrame) -> list[str]:
    """The last numbers of a file with no X that may stand for the X of the other file.

    Such a number is beyond all of the other file's. It is the next after them, or one that PLINK
    gives to X, or that of a chromosome too long to be the last autosome.
    """
    numbers, last_shared = numbered(chromosomes.index), max(numbered(others.index), default=0)
    length = {number: chromosomes["max"][name] for number, name in numbers.items()}

    def may_be_x(number: int) -> bool:
        if number <= last_shared or number < max(numbers) - _AFTER_X:
            return False
        if number in _NUMBERS_FOR_X:
            return True
        before = number - 1
        return before in numbers and (
            before == last_shared or length[number] > _LONGER * length[before]
        )

    return [name for number, name in numbers.items() if may_be_x(number)]
