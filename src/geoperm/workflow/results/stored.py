"""A results/ folder that a storage plugin holds."""

import atexit
import shutil
import tempfile
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

from geoperm.workflow.results.adoption import EVIDENCE, adopt
from geoperm.workflow.results.folder import Folder
from geoperm.workflow.results.record import RECORD, UNFINISHED, Record


class StoredFolder(Folder):
    """`root` has only passing copies. A file is retrieved when its content is needed."""

    is_local = False

    def __init__(
        self,
        root: Path,
        private: Path,
        stored: Callable[[str], Any],
        outputs: Callable[[], Iterable[str]],
    ) -> None:
        """`stored` gives a name's storage object, and `outputs` all the names that rules make."""
        super().__init__(root)
        self.private, self._stored, self._outputs = private, stored, outputs

    @cached_property
    def record(self) -> Record:
        return Record(self.private / RECORD, self.private, self._adopt)

    @cached_property
    def _copies(self) -> Path:
        self.private.mkdir(parents=True, exist_ok=True)
        copies = Path(tempfile.mkdtemp(dir=self.private)).absolute()
        atexit.register(shutil.rmtree, copies, ignore_errors=True)
        return copies

    def _adopt(self) -> dict[str, str]:
        """A storage cannot be listed, so the files are asked for by name."""
        if any(map(self.has, EVIDENCE)):
            for name in filter(self.has, self._outputs()):
                self.path(name)
        return adopt(self._copies, None)

    def reload(self) -> None:
        super().reload()
        if self.private.exists() and "_copies" in vars(self):
            shutil.rmtree(vars(self).pop("_copies"))

    def save(self) -> None:
        self.record.save()

    def has(self, name: str) -> bool:
        return bool(self._stored(name).exists())

    def place(self, name: str) -> str:
        return str(self._stored(name).print_query)

    def path(self, name: str) -> Path:
        copy = self._copies / name
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            stored = self._stored(name)
            stored.set_local_path(copy)
            stored.retrieve_object()
        return copy

    def is_ours(self, name: str) -> bool:
        """The files of work/ go by their size alone, to spare retrieving them."""
        if not name.startswith("work/") or not self.has(name):
            return super().is_ours(name)
        size = self.record.fingerprints.get(name, "").partition(" ")[0]
        return size in (UNFINISHED, str(self._stored(name).size()))

    def remove(self, name: str) -> None:
        if self.has(name):
            self._stored(name).remove()
        self.record.fingerprints.pop(name, None)
