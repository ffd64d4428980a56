"""Hand a value to a later step, as an .npz file. What is inside is no format to rely on."""

import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from geoperm.base.codec import decode, encode
from geoperm.base.files import atomic
from geoperm.base.garbage import uncollected


def save(value: Any, path: Path) -> None:
    with uncollected():
        outline, arrays = encode(value)
        text = np.frombuffer(json.dumps(outline).encode(), np.uint8)
    with atomic(path) as partial, partial.open("wb") as stream:
        np.savez(stream, text, *arrays, allow_pickle=False)


def load(path: Path, kind: Any) -> Any:
    """`kind` is the value's type, as in an annotation. No other classes of ours can be made."""
    with uncollected(), path.open("rb") as stream, refusing_damage(path):
        with np.load(stream, allow_pickle=False) as archive:
            text, *arrays = archive.values()
        return decode(json.loads(text.tobytes()), arrays, kind)


@contextmanager
def refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (
        *(zipfile.BadZipFile, EOFError, StopIteration),
        *(AttributeError, LookupError, TypeError, ValueError),
    ) as error:
        raise OSError(f"{path} is damaged, or from another release, and must be deleted") from error
