"""The lines of a VCF or a table, a few megabytes at a time, however the file is packed."""

import struct
from collections.abc import Iterable, Iterator

from geoperm.read.formats.bgzf import region_text
from geoperm.read.formats.native import bcf_as_text
from geoperm.read.tables.separators import tabbed_rows
from geoperm.read.tables.source import Source

_TEXT_AT_ONCE = 2**22
_BCF_AT_ONCE = 2**25
_DAMAGED_BCF = "is a truncated or damaged BCF. Copy it afresh."


def text_blocks(source: Source, part: int = 0, parts: int = 1) -> Iterator[bytes]:
    """Each block is whole lines, and ends in a newline."""
    if source.head(3) == b"BCF":
        return _bcf_blocks(source)
    return _whole_lines(source, region_text(source, part, parts) if parts > 1 else _text(source))


def as_row(source: Source, line: bytes) -> str:
    """With plain tabs between its cells, as the parser of tables would leave it."""
    return next(tabbed_rows([source.as_text(line)], "\t"))[1]


def _text(source: Source) -> Iterator[bytes]:
    with source.open() as stream:
        yield from source.blocks(stream)


def _whole_lines(source: Source, texts: Iterable[bytes]) -> Iterator[bytes]:
    waiting: list[bytes] = []
    size = 0
    for text in texts:
        if b"\0" in text:
            raise source.error("has zero bytes, and so is damaged or no text. Copy it afresh.")
        size += len(text)
        if size >= _TEXT_AT_ONCE and (end := text.rfind(b"\n") + 1):
            yield _with_newlines(b"".join([*waiting, text[:end]]))
            waiting, size, text = [], 0, text[end:]
        waiting.append(text)
    rest = b"".join(waiting)
    yield _with_newlines(rest + b"\n" if rest and not rest.endswith(b"\n") else rest)


def _with_newlines(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def _bcf_blocks(source: Source) -> Iterator[bytes]:
    """Runs of records, each converted as a file of its own under the same header.

    htslib takes a damaged record for the end of the file, so the records are counted here.
    """
    with source.open() as stream:
        header = stream.read(9)
        header += stream.read(int.from_bytes(header[5:], "little"))
        is_first = has_more = True
        unpacked = 0
        while has_more:
            content, records = bytearray(header), 0
            while len(content) < len(header) + _BCF_AT_ONCE and (lengths := stream.read(8)):
                size = sum(struct.unpack("<II", lengths.ljust(8, b"\xff")))  # of its two parts
                source.limit("unpacked_mb", unpacked / 1e6)
                unpacked += size
                content += lengths + (record := stream.read(size))
                records += 1
                if len(record) < size:
                    raise source.error(_DAMAGED_BCF)
            text = bcf_as_text(source, bytes(content))
            body = text.find(b"\n", text.find(b"\n#CHROM") + 1) + 1
            if text.count(b"\n", body) != records:
                raise source.error(_DAMAGED_BCF)
            yield text if is_first else text[body:]
            is_first, has_more = False, bool(lengths)
