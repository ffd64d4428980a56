"""The ways in which a table may be packed. Their libraries are imported only when needed."""

import bz2
import gzip
import io
import lzma
from collections.abc import Callable, Iterator
from typing import IO, Any

_ROWS_AT_ONCE = 256


class _Blocks(io.RawIOBase):
    """A stream that makes each block only when it is read, as most readers want just the first."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks, self._rest = blocks, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        import pyarrow as pa

        try:
            self._rest = self._rest or memoryview(next(self._blocks, b""))
        except pa.ArrowException as error:
            raise OSError(error) from None
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size


def _zstandard(stream: IO[bytes]) -> Iterator[bytes]:
    import pyarrow as pa

    unpacked = pa.CompressedInputStream(stream, "zstd")
    yield from iter(lambda: unpacked.read(2**18), b"")


def _parquet(stream: IO[bytes]) -> Iterator[bytes]:
    """As text with tabs. pandas stores a table's index last, and it is put first again."""
    from pyarrow import csv, parquet

    file = parquet.ParquetFile(stream)
    schema = file.schema_arrow
    index = [
        own
        for own in (schema.pandas_metadata or {}).get("index_columns", [])
        if own in schema.names
    ]
    columns = [*index, *(name for name in schema.names if name not in index)]
    headings = ["" if name.startswith("__index_level_") else name for name in columns]
    for number, batch in enumerate(file.iter_batches(_ROWS_AT_ONCE, use_threads=False)):
        text, options = io.BytesIO(), csv.WriteOptions(include_header=not number, delimiter="\t")
        csv.write_csv(batch.select(columns).rename_columns(headings), text, options)
        yield text.getvalue()


# By the bytes with which a file begins.
_OPENERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda stream: io.BufferedReader(_Blocks(_zstandard(stream))),
    b"PAR1\x15": lambda stream: io.BufferedReader(_Blocks(_parquet(stream))),
}


def opener(head: bytes) -> Callable[[IO[bytes]], Any] | None:
    """What unpacks a file that begins so, if it is packed."""
    return next((own for mark, own in _OPENERS.items() if head.startswith(mark)), None)
