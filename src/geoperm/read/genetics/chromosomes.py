"""Chromosome names: chr1, 1 and I are the same chromosome."""

import re
from collections.abc import Iterable

from geoperm.base.natural import natural_key

PLINK_X = 23  # After it come Y, the pseudoautosomal region and the mitochondrial genome.

_PREFIX = re.compile(r"^(chromosome|chrom|chr)[ _.-]?(?=.)", re.I)
_UNITS = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")
_ROMAN = {"X" * (n // 10) + _UNITS[n % 10]: n for n in range(1, 40)}
_AFTER_AUTOSOMES = {"X": 1, "Y": 2, "XY": 3, "MT": 4}
_PSEUDOAUTOSOMAL = {"XY", "PAR", "PAR1", "PAR2"}


def match_chromosomes(names: Iterable[str], map_names: Iterable[str]) -> list[str]:
    """The map's spelling of each name, or the name itself where the map lacks that chromosome."""
    names = list(names)
    ours, theirs = identities(names), identities(map_names)
    by_identity = {identity: name for name, identity in reversed(theirs.items())}
    by_spelling = {_bare(name): by_identity[identity] for name, identity in theirs.items()}
    matches = {
        name: by_spelling.get(_bare(name), by_identity.get(identity, name))
        for name, identity in ours.items()
    }
    return [matches.get(name, name) for name in names]


def sort_chromosomes(names: Iterable[str]) -> list[str]:
    """The distinct names in the order 1, 2, ..., 10, X, Y."""
    identity = identities(names)
    return sorted(
        identity, key=lambda n: (_AFTER_AUTOSOMES.get(identity[n], 0), natural_key(identity[n]))
    )


def find_x(names: Iterable[str]) -> str | None:
    """The chromosome of which one sex has two copies and the other one: X, or else Z."""
    by_identity = {identity: name for name, identity in _unlettered(names).items()}
    return by_identity.get("X") or by_identity.get("Z")


def may_have_x(names: Iterable[str]) -> bool:
    """Whether a chromosome has the name or the number that X usually has."""
    distinct = identities(names)
    return bool(find_x(distinct)) or PLINK_X in numbered(distinct)


def from_one_parent(names: Iterable[str]) -> list[str]:
    """Y, W and the mitochondrial genome."""
    return [name for name, identity in _unlettered(names).items() if identity in ("Y", "W", "MT")]


def pseudoautosomal(names: Iterable[str]) -> list[str]:
    return [name for name, identity in identities(names).items() if identity in _PSEUDOAUTOSOMAL]


def numbered(names: Iterable[str]) -> dict[int, str]:
    """The chromosomes that are named by Arabic numerals."""
    bare = {name: _bare(name) for name in names}
    return {int(short): name for name, short in bare.items() if re.fullmatch("[0-9]{1,6}", short)}


def _unlettered(names: Iterable[str]) -> dict[str, str]:
    """`identities`, but none where linkage groups run through the alphabet, as soybean's do."""
    identity = identities(names)
    return {} if {"K", "L"} <= set(identity.values()) else identity


def identities(names: Iterable[str]) -> dict[str, str]:
    """One spelling for each of a genome's chromosomes: no prefix, and Arabic numerals."""
    bare = {name: _bare(name) for name in dict.fromkeys(names) if isinstance(name, str)}
    numerals = {_ROMAN[name] for name in bare.values() if name in _ROMAN} - {10}
    # Yeast's X is ten. A mouse has no other numeral, and a worm has I to V and a true X.
    x_is_ten = bool(numerals) and numerals != {1, 2, 3, 4, 5}
    return {
        name: "X" if short == "X" and not x_is_ten else str(_ROMAN.get(short, short))
        for name, short in bare.items()
    }


def _bare(name: str) -> str:
    short = re.sub(r"^0+(?=[0-9])", "", _PREFIX.sub("", name.strip())).upper()
    return "MT" if short in ("M", "MITO") else short
