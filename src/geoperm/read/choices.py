"""The keys whose values may be files, or names of columns or of samples."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from geoperm.read.options import FILE_OR_NAMES, REPLICATE_WORDS, SEVERAL_TABLES, as_list
from geoperm.read.tables.source import NamedFrame, as_name, is_file


class Choice(NamedTuple):
    files: list[str]  # A caller's table counts as a file.
    names: list[str]


def list_items(value: Any, exists: Callable[[Path], Any] = is_file) -> list[str]:
    """Each file or name once. The path of a file that `exists` may have a comma in it."""
    is_list = isinstance(value, list | tuple)
    items: list[str] = []
    for text in map(as_name, value if is_list else [] if value is None else [value]):
        if isinstance(text, NamedFrame) or exists(Path(text)):
            items.append(text)
        elif is_list:  # A repeated flag may bring "a,b", but "weight, g" is one heading.
            items += as_list(re.split(r",(?! )", text))
        else:
            items += as_list(text)
    return list(dict.fromkeys(filter(None, items)))


def choice_of(key: str, value: Any) -> Choice:
    """An item is a file if there is one of that name, and the key can take it."""
    if key == "replicates" and value in REPLICATE_WORDS:
        return Choice([], [])
    items = list_items(value)
    may_be_files = key in SEVERAL_TABLES or len(items) == 1
    files = [
        item
        for item in items
        if may_be_files and (isinstance(item, NamedFrame) or is_file(Path(item)))
    ]
    return Choice(files, [item for item in items if item not in files])


def read_choices(config: Mapping[str, Any]) -> dict[str, Choice]:
    """The choice under each key that may take files or names, and the names in `categories`."""
    choices = {key: choice_of(key, config.get(key)) for key in FILE_OR_NAMES}
    return choices | {"categories": Choice([], list_items(config.get("categories")))}
