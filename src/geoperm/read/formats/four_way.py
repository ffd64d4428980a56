"""R/qtl's four-way cross, AB x CD, whose codes 1 to 14 each stand for a set of genotypes."""

from dataclasses import replace

import numpy as np

from geoperm.base.errors import InputError
from geoperm.read.formats.genotype_file import Calls, GenotypeFile
from geoperm.read.options import ReadOptions

GENOTYPES = ["AC", "BC", "AD", "BD"]
_SETS = [
    *GENOTYPES,
    *["AC AD", "BC BD", "AC BC", "AD BD", "AC BD", "AD BC"],
    *["BC AD BD", "AC AD BD", "AC BC BD", "AC BC AD"],
]
_CODES = {str(number): text.split() for number, text in enumerate(_SETS, start=1)}
_MOST_UNEVEN = 1.5  # the four are equally common; an intercross has twice as many of code 2


def as_four_way(file: GenotypeFile, options: ReadOptions) -> GenotypeFile:
    """With each call as equal probabilities of the genotypes it allows, if this is such a cross."""
    calls = replace(file.calls, words=[word.removesuffix(".0") for word in file.calls.words])
    is_open = options.cross_type is None and not options.genotype_codes
    if options.cross_type != "fourway" and not (is_open and _looks_four_way(calls)):
        return file
    if strays := _strays(calls):
        raise InputError(
            f"{calls.first_use(strays[0])}. The codes of a four-way cross are 1 to 14, as in "
            "R/qtl. Correct it, or add it to na_values."
        )
    allowed = np.array([np.isin(GENOTYPES, _CODES.get(word, [])) for word in calls.words])
    sizes = allowed.sum(axis=1, keepdims=True)
    by_word = (allowed / np.where(sizes, sizes, np.nan)).astype(np.float32)
    calls.source.note(f"a four-way cross, with the genotypes {', '.join(GENOTYPES)}.")
    probabilities = by_word[calls.index.read()]
    return replace(file, probabilities=probabilities, founders=GENOTYPES, breedings=("fourway",))


def _strays(calls: Calls) -> list[int]:
    known = calls.source.options.na_words | _CODES.keys()
    return [i for i, word in enumerate(calls.words) if word.casefold() not in known]


def _looks_four_way(calls: Calls) -> bool:
    if not {"1", "2", "3", "4"} <= set(calls.words):
        return False
    index = calls.index.read()
    counts = np.array([(np.array(calls.words) == code)[index].sum(axis=1) for code in "1234"])
    totals = counts[:, counts.all(axis=0)].sum(axis=1)  # at the markers that show all four
    return bool(totals.max() < _MOST_UNEVEN * totals.min())
