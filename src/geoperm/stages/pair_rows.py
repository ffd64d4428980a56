"""Pairs of a trait and a marker, as a product that may be too long to hold in memory."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from geoperm.base.facts import Facts
from geoperm.summarise.parquet import pair_writer, pairs_table, row_groups


@dataclass
class PairRows:
    """The `parts` are tables. They are computed only as the rows are saved or held."""

    parts: Iterable[Any]
    schema: pa.Schema

    @classmethod
    def open(cls, *paths: Path) -> "PairRows":
        return cls(row_groups(paths), parquet.read_schema(paths[0]))

    def save(self, path: Path) -> None:
        with pair_writer(path, self.schema) as writer:
            for part in self.parts:
                writer.write(part)

    def hold(self) -> None:
        self.parts = list(self.parts)

    def table(self) -> pd.DataFrame:
        return pairs_table(self.parts, self.schema)

    def counted(self, fact: str) -> tuple["PairRows", Facts]:
        """The same rows, and facts that have their number once they have been saved or held."""
        facts = {fact: 0}

        def counting() -> Iterator[Any]:
            for part in self.parts:
                facts[fact] += len(part)
                yield part

        return PairRows(counting(), self.schema), facts


def gather_pairs(pairs: PairRows) -> dict[str, Any]:
    """Join the shards' significant pairs."""
    joined, facts = pairs.counted("pairs")
    return {"pairs": joined, "facts": facts}
