"""TASSEL's layouts of phenotypes, as its PhenotypeBuilder reads them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from geoperm.read.tables.source import Source

_TAG = re.compile(r"\t*<(phenotype|trai|cov|fac|head|data|use)[^>]*>?", re.I)
_CODES_FOR_MISSING = re.compile(r"-999?(\.0*)?")  # These mean missing in the layout with <Trait>.


class Phenotypes(NamedTuple):
    # Each has its line. A plain header comes first, and then the taxa and their values.
    rows: list[tuple[int, str]]
    not_traits: frozenset[str]
    factors: frozenset[str]


def is_tassel(first_row: str) -> bool:
    return bool(_TAG.match(first_row))


def read_tassel(source: Source, rows: list[tuple[int, str]]) -> Phenotypes:
    """A role is known by its first three letters: tax, dat, cov or fac."""
    source.note("TASSEL's layout of phenotypes.")
    tags = [(match[1].lower(), row[match.end() :]) for _, row in rows if (match := _TAG.match(row))]
    body = [(line, row.split("\t")) for line, row in rows if not _TAG.match(row)]
    if tags[0][0] == "phenotype":
        if len(body) < 3:
            raise source.error("has no taxa below its roles and names. Is it truncated?")
        (_, written), (line, header), *body = body
        roles = [role[:3] for role in " ".join(written).lower().split()]
        header = header if len(header) >= len(roles) else " ".join(header).split()
        if "tax" not in roles or len(roles) != len("\t".join(header).rstrip("\t").split("\t")):
            raise source.error(
                "the line below <Phenotype> should give each column a role: taxa for one, and "
                "data, covariate or factor for the others."
            )
    else:
        line, (header, roles) = rows[0][0], _tagged_header(source, tags)
        body = [
            (
                line,
                [taxon, *("NA" if _CODES_FOR_MISSING.fullmatch(cell) else cell for cell in cells)],
            )
            for line, (taxon, *cells) in body
        ]

    others = [header[j] for j, role in enumerate(roles) if role not in ("tax", "dat")]
    # As covariates, a file that has some gives only those, and not the traits beside them.
    only_others = source.options.key == "covariates" and others
    skipped = {j for j, role in enumerate(roles) if only_others and role == "dat"}
    taxa = roles.index("tax")

    def arranged(cells: Sequence[str]) -> str:
        rest = [cell for j, cell in enumerate(cells) if j != taxa and j not in skipped]
        return "\t".join([*cells[taxa : taxa + 1], *rest])

    return Phenotypes(
        [(number, arranged(cells)) for number, cells in [(line, header), *body]],
        frozenset(others),
        frozenset(header[j] for j, role in enumerate(roles) if role == "fac"),
    )


def _tagged_header(source: Source, tags: list[tuple[str, str]]) -> tuple[list[str], list[str]]:
    """The headings and the roles, in the older layout whose names follow <Trait>."""
    words = {tag: text.split() for tag, text in tags}
    names = words.get("trai") or words.get("cov") or words.get("fac")
    if not names:
        raise source.error("has none of TASSEL's lines <Phenotype> and <Trait>. Add the names.")
    # A <Header> tells the columns of one trait apart, as by their environment.
    for levels in (text.split() for tag, text in tags if tag == "head"):
        if len(levels) != len(names):
            raise source.error("a <Header> should have a word for each name after <Trait>.")
        names = [f"{name}_{level}" for name, level in zip(names, levels, strict=True)]
    role = "fac" if "fac" in words else "cov" if "cov" in words else "dat"
    roles = [word[:3].lower() for word in words.get("use", [role] * len(names))]
    if len(roles) != len(names):
        raise source.error("<Use> should have a role for each name after <Trait>.")
    return ["Taxa", *names], ["tax", *roles]
