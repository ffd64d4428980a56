"""The lines of a VCF or a table, a few megabytes at a time, however the file is packed."""

from collections.abc import Iterable, Iterator

from geoperm.read.formats.bgzf import region_text
from geoperm.read.tables.separators import tabbed_rows
from geoperm.read.tables.source import Source

_TEXT_AT_ONCE = 2**22


def text_blocks(source: Source, part: int = 0, parts: int = 1) -> Iterator[bytes]:
    """Each block is whole lines, and ends in a newline."""
    return _whole_lines(source, region_text(source, part, parts) if parts > 1 else _text(source))


def as_row(source: Source, line: bytes) -> str:
    """The line with plain tabs between its cells, as the parser of tables would leave it."""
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
