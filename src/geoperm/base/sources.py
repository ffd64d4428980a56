"""A digest of a source file and of all that it uses, so that an edit outdates nothing else."""

import hashlib
import re
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^\s*from geoperm\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_ASSET = re.compile(r'"(\w+\.(?:html|css|js))"')


def source_digest(source: Path, *more: object) -> str:
    """Digest the file, the modules of ours that it imports at any depth, and their templates."""
    seen, pending = set(), [source]
    while pending:
        if (path := pending.pop()) not in seen:
            seen.add(path)
            pending += _read(path)[1]
    parts = [*sorted(_read(path)[0] for path in seen), repr(more).encode()]
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    text = path.read_text(encoding="utf-8")
    used = [path.with_name(name) for name in _ASSET.findall(text)]
    for module, names in _IMPORT.findall(text):
        place = _PACKAGE.joinpath(*module.split("."))
        used.append(place.with_suffix(".py"))
        if place.is_dir():
            used += [place / f"{name}.py" for name in re.findall(r"\w+", names)]
    return hashlib.sha256(text.encode()).digest(), [path for path in used if path.is_file()]
