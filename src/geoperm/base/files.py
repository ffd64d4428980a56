"""Write files whole or not at all."""

import errno
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol


class Witness(Protocol):
    """A witness is told of each file that `atomic` writes."""

    def begin(self, path: Path) -> None: ...

    def finish(self, written: Path, path: Path) -> None: ...


WITNESSES: list[Witness] = []


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Add the file's name to the error of a write that fails, as on a full disk."""
    try:
        yield
    except OSError as error:
        if error.filename and ".partial-" not in str(error.filename):
            raise
        # NumPy gives no number, and says only how few of the bytes were written.
        reason = os.strerror(error.errno) if error.errno else f"{error}. Is the disk full? File"
        raise OSError(error.errno or errno.EIO, reason, str(path.absolute())) from error


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Give a place to write to, which becomes `path` only if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".partial-{os.getpid()}-{path.name}")
    try:
        with naming(path):
            for witness in WITNESSES:
                witness.begin(partial)
            yield partial
            for witness in WITNESSES:
                witness.finish(partial, path)
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(text: str, path: Path) -> None:
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8")


def write_json(value: Any, path: Path) -> None:
    write_text(json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n", path)


def read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))
