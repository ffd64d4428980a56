"""Write files whole or not at all."""

import json
import os
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from geoperm.base.garbage import uncollected


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A place to write to, which becomes `path` only if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".partial-{os.getpid()}-{path.name}")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def save(value: Any, path: Path) -> None:
    """Hand a value to a later step of the same run. These files are no format to rely on."""
    with atomic(path) as partial, partial.open("wb") as stream:
        pickle.dump(value, stream, protocol=5)


def load(path: Path) -> Any:
    with uncollected(), path.open("rb") as stream:
        return pickle.load(stream)


def write_text(text: str, path: Path) -> None:
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8")


def write_json(value: Any, path: Path) -> None:
    write_text(json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n", path)


def read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))
