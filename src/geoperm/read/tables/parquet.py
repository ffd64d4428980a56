"""A Parquet file as a table of text, with the index that pandas stored in its proper place."""

import io
import re
from collections.abc import Collection, Iterator, Sequence
from typing import IO

_ROWS_AT_ONCE = 256
_BED_HEADINGS = re.compile(r"#?chr(om)?\t(chrom)?start\t(chrom)?end", re.I)
UNNAMED = "__index_level_"  # how pandas begins its name for an index that has none


def opens_as_bed(headings: Sequence[object]) -> bool:
    return len(headings) > 3 and bool(_BED_HEADINGS.fullmatch("\t".join(map(str, headings[:3]))))


def column_order(index: list[str], columns: list[str], text_columns: Collection[str]) -> list[str]:
    """The index comes first, but nothing may come before a BED's chromosome. There it is the
    fourth column if it has the traits' names, and is left out if that column has them."""
    if not opens_as_bed(columns):
        return [*index, *columns]
    only_numbers_rows = all(name.startswith(UNNAMED) and name not in text_columns for name in index)
    if columns[3] in text_columns or only_numbers_rows:
        return columns
    return [*columns[:3], index[-1], *columns[3:]]


def parquet_as_text(stream: IO[bytes]) -> Iterator[bytes]:
    """Blocks of rows with tabs between their cells."""
    import pyarrow as pa
    from pyarrow import csv, parquet

    file = parquet.ParquetFile(stream)
    schema = file.schema_arrow
    # pandas stores an index as the last columns, but an evenly spaced one only as its range.
    levels = (schema.pandas_metadata or {}).get("index_columns", [])
    index = [level for level in levels if level in schema.names]
    columns = [name for name in schema.names if name not in index]
    spacing = next((level for level in levels if isinstance(level, dict)), None)
    numbers = range(0)
    if spacing and (spacing["name"] or spacing["start"] or spacing["step"] != 1):
        numbers = range(spacing["start"], spacing["stop"], spacing["step"])
        name = str(spacing["name"] or UNNAMED)
        # A program that drops rows may leave the range as it was.
        if len(numbers) == file.metadata.num_rows and name not in columns:
            index = [name]

    text_columns = [field.name for field in schema if not pa.types.is_primitive(field.type)]
    order = column_order(index, columns, text_columns)
    headings = ["" if name.startswith(UNNAMED) else name for name in order]
    for number, batch in enumerate(file.iter_batches(_ROWS_AT_ONCE, use_threads=False)):
        if index and index[0] not in schema.names:
            batch = batch.append_column(index[0], pa.array(numbers[: len(batch)]))
            numbers = numbers[len(batch) :]
        text, options = io.BytesIO(), csv.WriteOptions(include_header=not number, delimiter="\t")
        csv.write_csv(batch.select(order).rename_columns(headings), text, options)
        yield text.getvalue()
