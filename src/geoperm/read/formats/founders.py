"""The founders of a multi-parent population in R/qtl2's files, and how they were crossed."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geoperm.base.errors import InputError
from geoperm.data.genotypes import Breeding, Pedigree
from geoperm.read.formats.genotype_file import Calls
from geoperm.read.genetics.missing_codes import is_customary
from geoperm.read.log import counted, listing
from geoperm.read.tables.source import Source


@dataclass(frozen=True)
class Population:
    breeding: Breeding
    founders: int
    cross_type: str
    # cross_info starts with a number of generations, and these many meioses came before them.
    earlier_meioses: float | None = None
    has_shares: bool = False  # It is true if cross_info goes on with each founder's share.


# The earlier meioses of do and hs give R/qtl2's chance of a crossover in a short interval.
POPULATIONS = {
    "do": Population("intermated", 8, "intercross", 5.3),
    "hs": Population("intermated", 8, "intercross", 2.4),
    "ail3": Population("intermated", 3, "intercross"),
    "dh6": Population("intermated", 6, "inbred"),
    "magic19": Population("magic", 19, "inbred"),
    **{f"riself{n}": Population("riself", n, "inbred") for n in (4, 8, 16)},
    **{f"risib{n}": Population("risib", n, "inbred") for n in (4, 8)},
}
_GENERAL = re.compile(r"gen(ril|ail)([1-9][0-9]*)")
# What each place in a funnel, such as ((A x B) x (C x D)) x ((E x F) x (G x H)), gives of X.
_X_BY_PLACE = {4: np.array([1, 1, 1, 0]) / 3, 8: np.array([1, 1, 2, 0, 1, 1, 0, 0]) / 6}
_ALLELES = {"0": 0.0, "2": 1.0}  # A founder that is heterozygous or untyped may give either allele.


def find_population(crosstype: str) -> Population | None:
    if match := _GENERAL.fullmatch(crosstype):
        cross_type = "inbred" if match[1] == "ril" else "intercross"
        return Population("intermated", int(match[2]), cross_type, 0, has_shares=True)
    return POPULATIONS.get(crosstype)


def read_pedigree(
    control: Source,
    population: Population,
    calls: Calls,
    founders: Calls,
    codes: dict[str, str],
    cross_info: pd.DataFrame | None,
) -> Pedigree:
    """`codes` are the control file's, and `cross_info` is samples x columns of text."""
    alleles = _founder_alleles(founders, population, list(calls.markers), codes)
    if cross_info is None:
        return Pedigree(alleles)
    count = population.founders
    if population.breeding == "risib":
        order = _numbers(control, cross_info, calls.samples, count, "the founders in order")
        return Pedigree(alleles, x_shares=_x_shares(control, order))
    if population.earlier_meioses is None:
        return Pedigree(alleles)
    content, width = "the generation", 1
    if population.has_shares:
        content, width = "the generation, then each founder's share", 1 + count
    numbers = _numbers(control, cross_info, calls.samples, width, content)
    generation, weights = numbers.iloc[:, 0], numbers.iloc[:, 1:]
    _require(control, generation >= 1, "a generation below 1")
    meioses = generation + population.earlier_meioses
    if not population.has_shares:
        return Pedigree(alleles, meioses)
    _require(control, weights.sum(axis=1) > 0, "no founder with a share")
    shares = weights.div(weights.sum(axis=1), axis=0)
    return Pedigree(alleles, meioses, shares, shares)


def _founder_alleles(
    founders: Calls, population: Population, markers: list[str], codes: dict[str, str]
) -> pd.DataFrame:
    source = founders.source
    if len(founders.samples) != population.founders:
        raise source.error(
            f"has {counted(len(founders.samples), 'founder')} ({listing(founders.samples, 4)}), "
            f"but the crosstype has {population.founders}. Check crosstype and "
            "founder_geno_transposed in the control file."
        )
    meanings = dict.fromkeys(source.options.na_words, "na")
    meanings |= {word: "na" for word in founders.words if is_customary(word)}
    meanings |= {code.casefold(): meaning for code, meaning in codes.items()}
    for i, word in enumerate(founders.words):
        if word.casefold() not in meanings:
            raise InputError(
                f"{founders.first_use(i)}, which is not among the control file's genotypes "
                f"({listing(codes) or 'it has none'}). List it there, or under na.strings."
            )
    by_word = np.array([_ALLELES.get(meanings[word.casefold()], 0.5) for word in founders.words])
    alleles = pd.DataFrame(by_word[founders.index.read()], founders.markers, founders.samples)
    absent = pd.Index(markers).difference(alleles.index, sort=False)
    if len(absent) == len(markers):
        raise source.error(
            f"has none of the genotypes' markers ({listing(markers, 3)}). Use the same names."
        )
    if len(absent):
        source.warn(f"lacks {counted(len(absent), 'marker')}, left unused: {listing(absent)}.")
    source.note(f"the genotypes of the founders {listing(founders.samples, 20)}.")
    return alleles.reindex(markers, fill_value=0.5)


def _numbers(
    control: Source, cross_info: pd.DataFrame, samples: list[str], width: int, content: str
) -> pd.DataFrame:
    if cross_info.shape[1] < width:
        raise control.error(
            f"cross_info has {counted(cross_info.shape[1], 'column')}. For this crosstype give "
            f"{width}: {content}."
        )
    numbers = (
        cross_info.iloc[:, :width]
        .reindex(samples)
        .apply(pd.to_numeric, errors="coerce")
        .astype(float)
    )
    is_valid = (np.isfinite(numbers) & (numbers >= 0)).all(axis=1)
    _require(control, is_valid, "a value that is missing, negative or no number")
    return numbers


def _x_shares(control: Source, order: pd.DataFrame) -> pd.DataFrame:
    count = order.shape[1]
    is_funnel = (np.sort(order) == np.arange(1, count + 1)).all(axis=1)
    _require(control, pd.Series(is_funnel, order.index), f"no order of the numbers 1 to {count}")
    return pd.DataFrame(_X_BY_PLACE[count][np.argsort(order.to_numpy())], order.index)


def _require(control: Source, is_valid: pd.Series, fault: str) -> None:
    if not is_valid.all():
        raise control.error(
            f"cross_info has {fault} for {listing(is_valid.index[~is_valid])}. Correct it, or take "
            "cross_info out of the control file."
        )
