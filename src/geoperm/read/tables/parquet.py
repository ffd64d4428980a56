"""A Parquet file's table, with the index that pandas stored in its proper place."""

import io
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

MAGIC = b"PAR1\x15"
UNNAMED = "__index_level_"  # pandas begins its name for an index that has none so.
_CELLS_AT_ONCE = 2**20  # Arrow needs several times the room of the columns that it reads.
_BED_HEADINGS = re.compile(r"#?chr(om)?\t(chrom)?start\t(chrom)?end", re.I)


def opens_as_bed(headings: Sequence[object]) -> bool:
    return len(headings) > 3 and bool(_BED_HEADINGS.fullmatch("\t".join(map(str, headings[:3]))))


def index_names_bed(index: list[str], columns: list[str], text_columns: Collection[str]) -> bool:
    """Whether a BED's index has the traits' names, and so belongs in its fourth column."""
    only_numbers_rows = all(name.startswith(UNNAMED) and name not in text_columns for name in index)
    return not (columns[3] in text_columns or only_numbers_rows)


class ParquetTable:
    """Only the file's description is read at first. A damaged file raises an OSError."""

    def __init__(self, stream: IO[bytes]) -> None:
        from pyarrow import parquet, types

        with _damage_as_os_error():
            whole = stream if stream.seekable() else io.BytesIO(stream.read())
            self._file = parquet.ParquetFile(whole, pre_buffer=False)
            self.rows: int = self._file.metadata.num_rows
            schema = self._file.schema_arrow
            of_pandas = schema.pandas_metadata or {}
            # pandas stores an index as the last columns, but an evenly spaced one as its range.
            levels = of_pandas.get("index_columns", [])
            index = [level for level in levels if level in schema.names]
            columns = [name for name in schema.names if name not in index]
            self._ranges = self._ranges_among(levels, columns)
            # Parquet itself remembers a category only if its levels are text.
            self._categories = {
                column.get("field_name")
                for column in of_pandas.get("columns", [])
                if column.get("pandas_type") == "categorical"
            }
        index = list(self._ranges) or index
        text_columns = {field.name for field in schema if not types.is_primitive(field.type)}
        if not opens_as_bed(columns):
            self._order = [*index, *columns]
        elif index_names_bed(index, columns, text_columns):
            self._order = [*columns[:3], index[-1], *columns[3:]]
        else:
            self._order = columns
        self.headings = ["" if name.startswith(UNNAMED) else name for name in self._order]

    def first_names(self, rows: int) -> set[str]:
        """The cells of the first two columns, in so many of the first rows."""
        names = {str(cell) for numbers in self._ranges.values() for cell in numbers[:rows]}
        stored = [name for name in self._order[:2] if name not in self._ranges]
        with _damage_as_os_error():
            batch: Any = next(self._file.iter_batches(rows, columns=stored, use_threads=False), [])
            return names | {str(cell) for column in batch for cell in column.to_pylist()}

    def frame(self, most_columns: int | None = None) -> "pd.DataFrame":
        """The table, with its index among its columns, which are labelled by the `headings`."""
        import pandas as pd

        order, step = self._order[:most_columns], _CELLS_AT_ONCE // max(self.rows, 1) + 1
        with _damage_as_os_error():
            parts = [self._columns(order[k : k + step]) for k in range(0, len(order), step)]
        frame = pd.concat(parts, axis=1) if parts else pd.DataFrame()
        if categories := self._categories.intersection(order):
            frame = frame.astype(dict.fromkeys(categories, "category"))
        return frame.set_axis(self.headings[:most_columns], axis=1)

    def _columns(self, names: list[str]) -> "pd.DataFrame":
        import pyarrow as pa

        stored = [name for name in names if name not in self._ranges]
        table = self._file.read(stored, use_threads=False)
        columns = [
            _compact(table[name]) if name not in self._ranges else pa.array(self._ranges[name])
            for name in names
        ]
        frame: pd.DataFrame = pa.table(columns, names=names).to_pandas(use_threads=False)
        return frame

    def _ranges_among(self, levels: list[Any], columns: list[str]) -> dict[str, range]:
        """An evenly spaced index by its name, unless it only counts the rows from 0."""
        spacing = next((level for level in levels if isinstance(level, dict)), None)
        if not spacing or not (spacing["name"] or spacing["start"] or spacing["step"] != 1):
            return {}
        numbers = range(spacing["start"], spacing["stop"], spacing["step"])
        name = str(spacing["name"] or UNNAMED)
        # A program that drops rows may leave the range as it was.
        return {name: numbers} if len(numbers) == self.rows and name not in columns else {}


def _compact(column: Any) -> Any:
    """pandas would make 64-bit floats of small whole numbers with gaps, such as calls."""
    import pyarrow as pa

    is_small = pa.types.is_integer(column.type) and column.type.bit_width <= 16
    return column.cast(pa.float32()) if is_small and column.null_count else column


@contextmanager
def _damage_as_os_error() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # Arrow has many classes for a damaged file.
        raise OSError(error) from None
