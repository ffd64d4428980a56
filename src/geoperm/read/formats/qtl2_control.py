"""An R/qtl2 control file, and the files that it names."""

import json
import posixpath
from dataclasses import dataclass, replace
from typing import Any

import yaml

from geoperm.read.log import listing
from geoperm.read.tables.source import Source


@dataclass(frozen=True)
class Control:
    source: Source
    entries: dict[str, Any]

    def texts(self, key: str) -> list[str]:
        """The value of a key that may have one or a list."""
        value = self.entries.get(key, [])
        values = value if isinstance(value, list) else [value]
        if any(isinstance(item, list | dict) for item in values):
            raise self.source.error(f"{key} should be a word, or a list of words.")
        return [str(item).strip() for item in values if item not in (None, "")]

    def text(self, key: str, default: str = "") -> str:
        return next(iter(self.texts(key)), default)

    def mapping(self, key: str) -> dict[str, str]:
        value = self.entries.get(key) or {}
        if not isinstance(value, dict) or any(isinstance(v, list | dict) for v in value.values()):
            raise self.source.error(f'{key} should have entries of the form "name: value".')
        return {str(name): str(entry).strip() for name, entry in value.items()}

    def section(self, key: str) -> "Control":
        """The entries a level down, or none if the key has a plain value."""
        value = self.entries.get(key)
        return Control(self.source, value if isinstance(value, dict) else {})

    def is_transposed(self, key: str) -> bool:
        return self.text(f"{key}_transposed").lower() in ("true", "yes", "t", "y", "1")

    def files(self, key: str) -> list[Source]:
        """The files under a key. Those of sex and cross_info lie a level down."""
        if isinstance(self.entries.get(key), dict):
            names = self.section(key).texts("file")
        else:
            names = self.texts(key)
        return [self._beside(name) for name in names]

    def _beside(self, name: str) -> Source:
        source = self.source
        options = source.options
        options = replace(options, na_values=(*options.na_values, *self.texts("na.strings")))
        if source.member is None:
            return replace(source, path=source.path.parent / name, options=options)
        member = posixpath.normpath(posixpath.join(posixpath.dirname(source.member), name))
        if member not in source.members():
            raise source.error(f"names {name}, which is not in the zip. Add it.")
        return replace(source, member=member, options=options)


def read_control(source: Source) -> Control:
    """Read the control file from YAML, JSON, or a zip that holds one.

    Of both, R/qtl2 takes the YAML.
    """
    if source.head(2) == b"PK":
        members = source.members()
        controls = [name for name in members if name.lower().endswith((".yaml", ".yml", ".json"))]
        controls = [name for name in controls if not name.lower().endswith(".json")] or controls
        if len(controls) != 1:
            raise source.error(
                f"should hold one R/qtl2 control file (.yaml or .json), but has "
                f"{listing(controls or members) or 'nothing'}. Unzip it and name the file to read."
            )
        source = replace(source, member=controls[0])
    text = "\n".join(source.lines())
    try:
        # BaseLoader keeps every value as text, so that a genotype N does not become False.
        is_json = text.lstrip().startswith("{") and '"' in text
        entries = json.loads(text) if is_json else yaml.load(text, yaml.BaseLoader)
    except (ValueError, RecursionError, yaml.YAMLError) as error:
        raise source.error(f"is not valid YAML or JSON: {' '.join(str(error).split())}") from None
    if not isinstance(entries, dict) or not entries.get("geno"):
        raise source.error('names no genotypes. An R/qtl2 control file needs "geno: FILE".')
    return Control(source, entries)
