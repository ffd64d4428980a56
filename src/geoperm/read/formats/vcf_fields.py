"""Which fields of a VCF or a BCF are read. The process that runs htslib imports this module."""

from collections.abc import Container
from typing import Any, NamedTuple

from geoperm.base.arrays import Array

DOSAGE_KEYS = ("DS", "HDS", "GP")  # The first of these that a site has is read.
# These are Minimac's, Beagle's and IMPUTE's measures of imputation quality. The first one counts.
QUALITY_KEYS = ("R2", "DR2", "INFO")


class BcfRecord(NamedTuple):
    """A site of a BCF, with the types that the file gives it."""

    chrom: str
    pos: int
    name: str
    ref: str
    alt: str  # Commas separate its alleles.
    verdict: str  # What FILTER says.
    qualities: list[Any]  # What INFO has under each of the QUALITY_KEYS, or None.
    keys: list[str]  # All of those in FORMAT.
    fields: dict[str, Array]  # Samples x values, for each key that is needed.


def dosage_key(keys: Container[str]) -> str | None:
    return next((key for key in DOSAGE_KEYS if key in keys), None)


def genotype_key(keys: Container[str], *, prefers_dosages: bool) -> str | None:
    """The field from which a site's genotypes are read."""
    dosages = dosage_key(keys)
    return "GT" if "GT" in keys and not (dosages and prefers_dosages) else dosages


def depth_key(keys: Container[str]) -> str | None:
    """The field that counts a sample's reads, unless the calls are imputed."""
    if dosage_key(keys):
        return None
    return next((key for key in ("DP", "AD") if key in keys), None)
