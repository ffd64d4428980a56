"""A test unit is what gets one p-value: a trait or a group of traits, and a window of markers."""

import math
from typing import NamedTuple

GENOME = slice(0, None)  # the window that has every marker
NOTHING = slice(0, 0)


class Trait(NamedTuple):
    name: str
    row: int  # in the study's matrix of traits
    start: float = math.nan  # of its gene, under scope=cis
    end: float = math.nan
    measured: str = ""  # the trait that was read, if this is one of several contrasts of it


class Unit(NamedTuple):
    number: int  # its row in the table of results
    traits: tuple[Trait, ...]
    group: str | None = None
    window: slice = GENOME  # rows of the study's genotypes
    obstacle: str = ""  # why it cannot be tested, if that is known beforehand
    without: slice = NOTHING  # rows of the window that are left out, as those near a gene are

    @property
    def is_genome_wide(self) -> bool:
        return self.window == GENOME

    @property
    def has_all_markers(self) -> bool:
        return self.window == GENOME and self.without == NOTHING

    def trait(self, name: str) -> Trait:
        return next(trait for trait in self.traits if trait.name == name)


def one_unit_each(names: list[str]) -> list[Unit]:
    return [Unit(row, (Trait(name, row),)) for row, name in enumerate(names)]


def shard_of(units: list[Unit], shard: int = 0, shards: int = 1) -> list[Unit]:
    """A shard's units, in the order of their windows, which make one stretch of the genome."""
    along = sorted(units, key=lambda unit: (unit.window.start, unit.without.start))
    return along[shard * len(units) // shards : (shard + 1) * len(units) // shards]
