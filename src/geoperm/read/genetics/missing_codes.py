"""Numbers such as -9 and 99 that stand among genotypes, and can only mean missing."""

import re
from collections.abc import Mapping

from geoperm.read.log import counted, listing
from geoperm.read.tables.source import Source

SLIPS = 2  # So few calls of a code may be slips of the hand.
_CUSTOMARY = re.compile(r"-[1-9][0-9]*|9+|5")
# A code for missing is this far from the nearest genotype. R/qtl's "not A" is 5, which is only 2
# from its highest.
_GAP = 3


def is_customary(code: str) -> bool:
    """Whether programs are known to write that for a missing call."""
    return bool(_CUSTOMARY.fullmatch(code))


def missing_codes(
    uses: Mapping[str, int], span: tuple[float, float] | None, *, starts_at_zero: bool
) -> list[str]:
    """Of the customary codes, each with its number of calls, those that no genotype can have.

    `span` has the least and the greatest genotype, unless those are words. The scale
    `starts_at_zero` if something other than these codes shows that it does.
    """
    low, high = span or (0, 0)
    found = []
    for number in sorted(map(int, uses), key=abs):
        is_apart = span is None or not low - _GAP < number < high + _GAP
        if not is_apart and not (number < 0 and starts_at_zero):
            low, high = min(low, number), max(high, number)  # It may be a genotype itself.
        elif uses[str(number)] > SLIPS or number not in (5, 9):
            found.append(str(number))
    return found


def report_missing_codes(source: Source, uses: Mapping[str, int]) -> None:
    if uses:
        codes = listing(f'"{code}"' for code in sorted(uses, key=int))
        source.warn(
            f"{counted(sum(uses.values()), 'call')} of {codes} taken as missing, since no genotype "
            "has such a code."
        )
