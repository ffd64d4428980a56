"""The record of the files that geoperm wrote, each with a fingerprint of its content.

Jobs run at once, on several machines, and may be killed. So each keeps a journal of its own, in
which it enters a file before the file gets its name. A run merges the journals into the record.
"""

import hashlib
import json
import os
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from geoperm.base.digests import content_digest
from geoperm.base.errors import InputError
from geoperm.base.files import naming, read_json, write_json

RECORD = ".geoperm-written.json"
STAMP = ".snakemake_timestamp"  # An output folder gets this once its job has ended well.
UNFINISHED = "unfinished"  # This stands for the fingerprint of a file that is still growing.
_BYTES_AT_AN_END = 2**16


def fingerprint(path: Path, name: str, digest: Callable[[Path], str] = content_digest) -> str:
    """Give the size and a digest. The files of work/ can be huge, so only their ends are read."""
    size = path.stat().st_size
    if not name.startswith("work/"):
        return f"{size} {digest(path)}"
    with path.open("rb") as stream:
        start = stream.read(_BYTES_AT_AN_END)
        stream.seek(max(size - _BYTES_AT_AN_END, 0))
        return f"{size} {hashlib.sha256(start + stream.read()).hexdigest()}"


def in_the_way(place: str | Path, reason: str = "geoperm did not write it") -> str:
    return f"{place} is in the way, and {reason}. Move it elsewhere, or choose another --out."


class Journal:
    """One job's entries. `atomic` tells it of each file; it ignores those outside `results`."""

    def __init__(self, results: Path, journals: Path, are_copies: bool = False) -> None:
        """With `are_copies`, the files only pass through `results` on their way to a storage."""
        self._results, self._are_copies = results, are_copies
        self._file = journals / f"{time.time_ns()}-{uuid.uuid4().hex}.journal"
        self._entered: set[Path] = set()

    def begin(self, path: Path) -> None:
        if path.is_relative_to(self._results):
            self._enter(path, UNFINISHED)

    def finish(self, written: Path, path: Path) -> None:
        """The file `written` is whole, and is about to become `path`."""
        if path.is_relative_to(self._results):
            self._enter(path, fingerprint(written, str(path.relative_to(self._results))))

    def _enter(self, path: Path, state: str) -> None:
        # geoperm's own earlier files are gone before a job starts.
        if path not in self._entered and not self._are_copies and os.path.lexists(path):
            raise InputError(in_the_way(path.absolute()))
        self._entered.add(path)
        self._file.parent.mkdir(parents=True, exist_ok=True)
        with naming(path), self._file.open("a", encoding="utf-8") as stream:
            stream.write(json.dumps([str(path.relative_to(self._results)), state]) + "\n")


class Record:
    """`fingerprints` has each file under its name within results/."""

    def __init__(self, file: Path, journals: Path, adopt: Callable[[], dict[str, str]]) -> None:
        """`adopt` gives the fingerprints of a folder that has no record yet."""
        self._file = file
        self._journals = sorted(journals.glob("*.journal"))
        self.fingerprints = self._read() if os.path.lexists(file) else adopt()
        for journal in self._journals:
            # Another process may have merged it, and a full disk may have cut its last line.
            with suppress(FileNotFoundError, ValueError):
                for line in journal.read_text(encoding="utf-8").splitlines():
                    name, state = json.loads(line)
                    self.fingerprints[name] = state

    def save(self) -> None:
        write_json(dict(sorted(self.fingerprints.items())), self._file)
        while self._journals:
            self._journals.pop(0).unlink(missing_ok=True)

    def _read(self) -> dict[str, str]:
        try:
            return {name: str(state) for name, state in read_json(self._file).items()}
        except (ValueError, AttributeError):
            raise InputError(
                f"{self._file.absolute()}, the list of the files that geoperm wrote, is damaged. "
                "Move it elsewhere, and run again."
            ) from None
