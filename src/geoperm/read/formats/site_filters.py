"""Which sites of a VCF or a .pvar are dropped for what their FILTER and INFO say."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import filterfalse

from geoperm.read.formats.vcf_fields import QUALITY_KEYS
from geoperm.read.log import counted, listing
from geoperm.read.tables.source import Source

# In upper case. Minimac marks the sites that were typed in FILTER, and R writes NA for a point.
_NO_FAILURE = {"PASS", ".", "", "0", "NA", "GENOTYPED", "GENOTYPED_ONLY"}
_QUALITIES = [re.compile(f";{key}=([^;,]*)") for key in QUALITY_KEYS]
_FLOAT32_ERROR = 2**-24  # A BCF holds a quality of 0.7 as 0.69999999, which must pass min_info=0.7.


@dataclass
class SiteFilter:
    """The settings, and a tally of the sites that it has been asked about."""

    keep_filtered: bool = False
    min_info: float = 0
    failures: Counter[str] = field(default_factory=Counter)  # They are counted by what FILTER says.
    poorly_imputed: int = 0
    rated: int = 0  # So many sites have an imputation quality.
    unrated: int = 0

    @property
    def dropped(self) -> int:
        return self.failures.total() + self.poorly_imputed

    def keeps(self, verdict: str, qualities: Iterable[float]) -> bool:
        """Whether a site passes, by its FILTER and its imputation qualities.

        One with none was typed.
        """
        if not self.keep_filtered and _is_failure(verdict):
            self.failures[verdict] += 1
            return False
        if not self.min_info:
            return True
        quality = next(filterfalse(math.isnan, qualities), None)
        if quality is None:
            self.unrated += 1
            return True
        self.rated += 1
        is_poor = quality < self.min_info * (1 - _FLOAT32_ERROR)
        self.poorly_imputed += is_poor
        return not is_poor


def report_filters(source: Source, filters: Sequence[SiteFilter], kept: int, files: int) -> None:
    """Say what was dropped from all the files together, of which `source` is the first."""
    failures = sum((each.failures for each in filters), Counter[str]())
    poorly_imputed, min_info = sum(each.poorly_imputed for each in filters), filters[0].min_info
    where = f"here and in {counted(files - 1, 'other file')}, " if files > 1 else ""
    remarks = []
    if failures:
        reasons = listing(f"{verdict}: {count:,}" for verdict, count in failures.most_common())
        remarks.append(
            f"{counted(failures.total(), 'site')} dropped for failing FILTER ({reasons}). To keep "
            "them, set keep_filtered=true."
        )
    if poorly_imputed:
        remarks.append(
            f"{counted(poorly_imputed, 'site')} dropped for an imputation quality below "
            f"min_info={min_info:g}."
        )
    if not kept:
        raise source.error(f"{where}no site is left. {' '.join(remarks)}")
    if not any(each.rated for each in filters):
        refuse_min_info(source, min_info)
    for remark in remarks:
        source.warn(where + remark)
    if unrated := sum(each.unrated for each in filters):
        source.warn(
            f"{where}{counted(unrated, 'site')} with no R2, DR2 or INFO taken as typed, and kept "
            "whatever min_info is."
        )


def refuse_min_info(source: Source, min_info: float) -> None:
    """Stop if min_info is set for genotypes with no imputation quality, which would otherwise pass
    for filtered."""
    if min_info:
        raise source.error(
            f"min_info={min_info:g} needs R2, DR2 or INFO in the INFO column of a VCF or a .pvar, "
            "and no site has one. Leave min_info unset, or give the files of the imputation."
        )


@lru_cache(maxsize=1000)
def _is_failure(verdict: str) -> bool:
    return not _NO_FAILURE.issuperset(word.strip() for word in verdict.upper().split(";"))


def qualities_in(info: str) -> Iterator[float]:
    """The imputation qualities in the text of an INFO. It is searched only as they are taken."""
    for pattern in _QUALITIES:
        if found := pattern.search(f";{info}"):
            try:
                yield float(found[1])
            except ValueError:  # It is missing, as "." or as Minimac3's "-".
                continue
