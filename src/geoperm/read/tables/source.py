"""The bytes of an input, wherever they lie, and their decoding into lines."""

import codecs
import io
import lzma
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

from geoperm.base.errors import InputError
from geoperm.read.log import Log
from geoperm.read.options import FileOptions, parse_options
from geoperm.read.tables.packing import opener

_BLOCK = 1 << 18
_ESCAPED = re.compile("[\udc80-\udcff]+")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# zipfile raises RuntimeError for a password or an unknown compression.
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@dataclass(frozen=True)
class Source:
    """A file, or a member of a zip, packed or not."""

    path: Path
    options: FileOptions
    log: Log
    member: str | None = None

    @staticmethod
    def of(config: Mapping[str, Any], key: str, log: Log) -> "Source":
        """The file that the config names under that key."""
        return Source(Path(str(config[key])), parse_options(config).files[key], log)

    @property
    def name(self) -> str:
        return f"{self.path}:{self.member}" if self.member else str(self.path)

    def note(self, remark: str) -> None:
        self.log.recognised.append(f"{self.name}: {remark}")

    def warn(self, remark: str) -> None:
        self.log.warnings.append(f"{self.name}: {remark}")

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.name}: {problem}")

    def limit(self, key: str, count: float) -> None:
        self.options.limits.check(self.name, key, count)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        if not is_file(self.path):
            raise self.error(f"there is no such file. It is needed for {self.options.key}.")
        self.log.files.add(self.path)
        try:
            with ExitStack() as stack:
                stream: Any = stack.enter_context(self.path.open("rb"))
                self.limit("unpacked_mb", self.path.stat().st_size / 1e6)
                if self.member:
                    stream = stack.enter_context(_open_member(stream, self.member))
                if not self.member and lacks_last_block(stream):
                    self.warn("lacks the block with which bgzip ends a file. Is it truncated?")
                if unpack := opener(stream.peek(8)):
                    stream = stack.enter_context(unpack(stream))
                yield stream
        except PermissionError:
            raise self.error("you have no permission to read it.") from None
        except _DAMAGE as error:
            raise self.error(f"is truncated or damaged ({error}). Copy it afresh.") from None

    def head(self, size: int = 1 << 16) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def opening_text(self) -> str:
        """Enough of the text to tell its format."""
        head = self.head()
        text = head.decode(self.options.encoding or _marked_encoding(head), errors="replace")
        return text.replace("\r", "\n")

    def content(self) -> bytes:
        with self.open() as stream:
            return b"".join(self.blocks(stream))

    def members(self) -> list[str]:
        """The files in this zip, without those that macOS adds."""
        with replace(self, member=None).open() as stream, _open_zip(stream) as archive:
            entries = archive.infolist()
        self.limit("unpacked_mb", sum(entry.file_size for entry in entries) / 1e6)
        names = [entry.filename for entry in entries if not entry.filename.endswith("/")]
        return [name for name in names if not Path(name).name.startswith(".")]

    def lines(self, most: int | None = None) -> list[str]:
        """The text, without line ends. With `most`, each line is cut to that many characters."""
        lines: list[str] = []
        unfinished: list[str] = []
        for block in self._text_blocks():
            first, *others = _split_lines(block)
            unfinished.append(first)
            if others:
                lines += [line[:most] for line in ("".join(unfinished), *others[:-1])]
                unfinished = others[-1:]
        lines.append("".join(unfinished).rstrip("\x1a")[:most])  # DOS marks the end so
        lines[0] = lines[0].lstrip("\ufeff")
        # macOS stores an accent apart from its letter, and names must match across files.
        return [unicodedata.normalize("NFC", line) for line in lines]

    def as_text(self, line: bytes) -> str:
        """One line of a file that should be UTF-8, as `lines` would give it."""
        if line.isascii():
            return line.decode()
        return unicodedata.normalize("NFC", self._mend(line.decode(errors="surrogateescape")))

    def blocks(self, stream: IO[Any]) -> Iterator[Any]:
        size = 0
        while block := stream.read(_BLOCK):
            size += len(block)
            self.limit("unpacked_mb", size / 1e6)
            yield block

    def _text_blocks(self) -> Iterator[str]:
        encoding = self.options.encoding or _marked_encoding(self.head())
        errors = "surrogateescape" if encoding == "utf-8" and not self.options.encoding else None
        try:
            with self.open() as stream, io.TextIOWrapper(stream, encoding, errors) as text:
                for block in self.blocks(text):
                    if "\0" in block:
                        raise self.error("is not text, nor of a known format. Save it as a table.")
                    yield block if block.isascii() else self._mend(block)
        except UnicodeError:
            raise self.error(
                f"is truncated, or is not {encoding} text. Set encoding, or save it as UTF-8."
            ) from None

    def _mend(self, block: str) -> str:
        """Read the bytes that were not UTF-8 as Windows-1252."""
        mended, count = _ESCAPED.subn(
            lambda run: run[0].encode(errors="surrogateescape").decode("cp1252", "replace"), block
        )
        if count:
            self.warn(
                "is not UTF-8, and was read as Windows-1252. If names look wrong, set encoding."
            )
        return mended


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a name that is too long, or a folder that is closed
        return False


def lacks_last_block(stream: IO[bytes]) -> bool:
    """A bgzip file that is cut between two blocks is still valid gzip. Its last block is empty."""
    head = stream.read(14)
    stream.seek(max(stream.seek(0, io.SEEK_END) - 4, 0))
    unpacked_size = stream.read()
    stream.seek(0)
    return head[:4] == b"\x1f\x8b\x08\x04" and head[12:] == b"BC" and any(unpacked_size)


def _split_lines(text: str) -> Iterator[str]:
    """As text.split("\\n"), which is several times slower where lines are long."""
    start = 0
    while (end := text.find("\n", start)) >= 0:
        yield text[start:end]
        start = end + 1
    yield text[start:]


def _open_zip(stream: IO[bytes]) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(stream)
    except ValueError as error:  # from a damaged name or offset
        raise zipfile.BadZipFile(error) from None


def _open_member(stream: IO[bytes], member: str) -> IO[bytes]:
    try:
        return _open_zip(stream).open(member)
    except ValueError as error:
        raise zipfile.BadZipFile(error) from None


def _marked_encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # UTF-16 with no mark shows in the zero half of each ASCII character.
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) / 4 else "utf-8"
