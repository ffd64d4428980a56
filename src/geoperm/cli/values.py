"""From the text of a flag to a value of the type that the schema gives its key.

Text stays text wherever the schema allows it, so that NA, no and 007 arrive as they were typed.
"""

import math
from contextlib import suppress
from typing import Any

import yaml

Schema = dict[str, Any]
TRUTH_VALUES = {"true": True, "yes": True, "false": False, "no": False}  # YAML reads these so.


def kinds_of(schema: Schema) -> list[str]:
    kinds = schema.get("type", "string")
    return [kinds] if isinstance(kinds, str) else kinds


def is_boolean(schema: Schema) -> bool:
    return "boolean" in kinds_of(schema)


def typed(texts: list[str], schema: Schema) -> Any:
    """A flag given again adds to a list or a map, and otherwise replaces the value."""
    values = [_value(text, schema) for text in texts]
    if all(isinstance(value, dict) for value in values):
        return {key: entry for value in values for key, entry in value.items()}
    if len(values) > 1 and "array" in kinds_of(schema):
        lists = [value if isinstance(value, list) else [value] for value in values]
        return [item for items in lists for item in items]
    return values[-1]


def _value(text: str, schema: Schema) -> Any:
    """What fits no type is left as text, for the check of the config to explain."""
    kinds, ends = kinds_of(schema), text[:1] + text[-1:]
    if is_boolean(schema):
        return TRUTH_VALUES.get(text.lower(), text)
    if "array" in kinds and ends == "[]":
        return _collection(text)
    if "object" in kinds and (ends == "{}" or "string" not in kinds):
        found = _collection(text if ends == "{}" else "{" + text.replace("=", ": ") + "}")
        if not isinstance(found, dict):
            return text
        if "properties" in schema:
            return {key: _number(entry) for key, entry in found.items()}
        return found
    if "string" not in kinds or "pattern" in schema:
        return _number(text)
    # Alone, this word would unset the key, as Snakemake's --config has it.
    return [text] if text == "None" and "array" in kinds else text


def _collection(text: str) -> Any:
    try:
        return yaml.load(text, yaml.BaseLoader)  # This loader makes only text, lists and maps.
    except yaml.YAMLError:
        return text


def _number(text: Any) -> Any:
    with suppress(ValueError, TypeError):
        return int(text)
    with suppress(ValueError, TypeError):
        if math.isfinite(number := float(text)):
            return int(number) if number.is_integer() else number
    return text
