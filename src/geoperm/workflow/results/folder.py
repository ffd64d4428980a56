"""A results/ folder, in which geoperm's files may stand among other people's."""

import os
import re
import shutil
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from geoperm.base.digests import file_digest
from geoperm.base.files import read_json
from geoperm.workflow.results.adoption import adopt
from geoperm.workflow.results.record import (
    RECORD,
    STAMP,
    UNFINISHED,
    Record,
    fingerprint,
    in_the_way,
)

MARK = "work/last-run"
# The names and contents of files that are in no record. Snakemake makes the empty ones.
_BOOKKEEPING = {rf".*/{re.escape(STAMP)}": b"", r"logs/.*\.log": b"", MARK: b"[0-9a-f]{32}"}
_MOST_BOOKKEEPING = 32  # No such file has more bytes.


class Folder:
    """A file goes by its name within the folder, such as figures/pvalues.png."""

    is_local = True

    def __init__(self, root: Path, working_folder: Path = Path()) -> None:
        """`working_folder` is where Snakemake has its .snakemake/."""
        self.root, self._working_folder = root, working_folder
        self.private = root / "work" / ".geoperm"  # A run keeps its journals and notes here.

    @cached_property
    def record(self) -> Record:
        return Record(
            self.root / RECORD, self.private, lambda: adopt(self.root, self._working_folder)
        )

    def reload(self) -> None:
        """Take in what jobs have written since the record was read."""
        vars(self).pop("record", None)

    def save(self) -> None:
        fingerprints = self.record.fingerprints
        for name in [name for name in fingerprints if not self.has(name)]:
            del fingerprints[name]
        self.record.save()

    def has(self, name: str) -> bool:
        return os.path.lexists(self.root / name)

    def place(self, name: str) -> str:
        return str(self.root.resolve() / name)

    def path(self, name: str) -> Path:
        """Where the file can be read."""
        return self.root / name

    def read(self, name: str) -> Any:
        return read_json(self.path(name))

    def names_in(self, folder: str) -> list[str]:
        if not self.has(folder) or not self.path(folder).is_dir():
            return []
        return sorted(f"{folder}/{path.name}" for path in self.path(folder).iterdir())

    def is_ours(self, name: str) -> bool:
        """Whether geoperm wrote the file, and nobody has changed it. geoperm makes no links."""
        if not self.has(name) or (path := self.path(name)).is_symlink() or not path.is_file():
            return False
        size, recorded = path.stat().st_size, self.record.fingerprints.get(name, "")
        for pattern, content in _BOOKKEEPING.items():
            is_candidate = size <= _MOST_BOOKKEEPING and re.fullmatch(pattern, name)
            if is_candidate and re.fullmatch(content, path.read_bytes()):
                return True
        if recorded == UNFINISHED:
            return True
        return recorded.startswith(f"{size} ") and recorded == fingerprint(path, name, file_digest)

    def is_foreign(self, name: str) -> bool:
        return self.has(name) and not self.is_ours(name)

    def obstacle(self, name: str, is_folder: bool = False) -> str | None:
        """Say what would be lost, or would fail, if geoperm wrote there."""
        needed = [*reversed(Path(name).parents), *([Path(name)] if is_folder else [])]
        for folder in needed if self.is_local else []:
            if self.has(str(folder)) and not self.path(str(folder)).is_dir():
                return in_the_way((self.root / folder).absolute(), "is not a folder")
        if is_folder or not self.is_foreign(name):
            return None
        if name in self.record.fingerprints:
            return in_the_way(self.place(name), "has been changed since geoperm wrote it")
        return in_the_way(self.place(name))

    def enter(self, name: str) -> None:
        """Add a file that this process has written to the record."""
        self.record.fingerprints[name] = fingerprint(self.path(name), name)

    def move_out(self, name: str, target: Path) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(self.path(name), target)
        self.remove(name)

    def remove(self, name: str) -> None:
        """The folders that this leaves empty go too."""
        self.path(name).unlink(missing_ok=True)
        self.record.fingerprints.pop(name, None)
        with suppress(OSError):
            for folder in Path(name).parents[:-1]:
                (self.root / folder).rmdir()

    def remove_ours(self, name: str) -> None:
        """Remove only geoperm's files from an output, which may be a folder."""
        if self.has(name):
            self.reload()
            for file in filter(self.is_ours, self.names_in(name) or [name]):
                self.path(file).unlink()
            with suppress(OSError):
                self.path(name).rmdir()
