"""A file's content, however it is packed."""

import io
from collections.abc import Iterator
from typing import IO, Any

from xopen import xopen

_BYTES_AT_ONCE = 2**18


class _Blocks(io.RawIOBase):
    """A stream that makes each block only when it is read, as most readers want just the first."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks, self._rest = blocks, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            self._rest = self._rest or memoryview(next(self._blocks, b""))
        except Exception as error:  # Each library has its own class for a damaged file.
            raise OSError(error) from None
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size


def unpack(stream: Any, name: str) -> IO[bytes]:
    """The stream itself if it is not packed. One that is damaged raises an OSError when read."""
    # xopen knows pzstd's files only by their name, since they begin with a frame to be skipped.
    unpacked: Any = xopen(stream, "rb", threads=0, format="zst" if name.endswith(".zst") else None)
    if unpacked is stream:
        return unpacked
    return io.BufferedReader(_Blocks(iter(lambda: unpacked.read1(_BYTES_AT_ONCE), b"")))
