"""One scale for a VCF, in which each call has a ploidy of its own.

Within a site, a haploid counts twice, as a male's X does. Any other call whose ploidy is not the
site's is missing. The sites are then put on the scale that most of them have.
"""

import numpy as np

from geoperm.base.arrays import Array, BoolArray, IntArray
from geoperm.data.matrix import CallMatrix
from geoperm.read.formats.genotype_file import ROUNDING
from geoperm.read.log import counted
from geoperm.read.tables.source import Source

UNKNOWN = 0  # This is the ploidy of a lone ".", and of a site that shows none.


def unify_site(values: Array, ploidies: IntArray) -> tuple[int, BoolArray]:
    """Put one site's copies of ALT on one scale, in place.

    Return the site's ploidy, which is 1 only if it was doubled throughout; and which samples' calls
    were taken as missing.
    """
    ploidies = np.where(np.isnan(values), UNKNOWN, ploidies)
    tally = np.bincount(ploidies, minlength=3)
    if not tally[1:].any():
        return UNKNOWN, np.zeros(len(values), dtype=bool)
    are_all_haploid = not tally[2:].any()
    tally[2] += tally[1]
    ploidy = 2 + int(tally[2:].argmax())
    is_stray = (ploidies != UNKNOWN) & (np.maximum(ploidies, 2) != ploidy)
    values[is_stray] = np.nan
    fits_one_copy = ~(values > 1 + ROUNDING)
    # Some programs have doubled the dosages of haploids already.
    if ploidy > 2 or not tally[1] or not fits_one_copy[ploidies == 1].all():
        return ploidy, is_stray
    values[(ploidies <= 1) & fits_one_copy] *= 2  # Among haploids, "." is a haploid's call.
    return 1 if are_all_haploid else 2, is_stray


def unify_sites(
    source: Source, values: CallMatrix, ploidies: IntArray, *, may_be_haploid: bool
) -> tuple[CallMatrix, int | None]:
    """Dosages on one scale, from the sites' own; and its ploidy, if any site shows one."""
    if not ploidies.any():
        return values, None
    scales = np.where(ploidies == 1, 2, ploidies)
    if may_be_haploid and ploidies.max() == 1:
        ploidy = 1
    else:
        ploidy = int(np.bincount(scales[scales != UNKNOWN]).argmax())
    factors = np.where(scales == UNKNOWN, 1, ploidy / np.maximum(scales, 1)).astype(np.float32)
    if (factors == 1).all():
        return values, ploidy
    if ploidy > 1:
        source.warn(
            f"most sites have calls of {ploidy} alleles. At "
            f"{counted(int((factors != 1).sum()), 'site')} of another ploidy, a call is read "
            f"as its share of {ploidy} copies, and an effect is that of one such copy."
        )
    return values.recoded(np.multiply, factors[:, None]), ploidy
