"""Take a value apart into JSON and flat arrays of numbers, and put it together again.

The parts name no class and no module. A record is known by its fields, and can only become one of
the classes that are found in the type that the reader asks for. So reading never runs their code.

Values are taken apart by column: a list of records becomes one column for each field. The work is
then done a column at a time, which is quick for the thousands of records that a shard has.
"""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import fields, is_dataclass
from enum import Enum
from itertools import accumulate, chain, pairwise
from operator import attrgetter
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from geoperm.base.arrays import Array
from geoperm.base.table_parts import TABLE_TYPES, table_from_parts, table_parts

# An outline is JSON. It has the form of a column, and then what that form needs.
Outline = list[Any]

_JSON_TYPES = {type(None), bool, int, str}
_SEQUENCES = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset}
_MAPPINGS = {"dict": dict, "counts": Counter}
_RUNS = {"slice": slice, "range": range}
_FORM_OF = {kind: form for form, kind in (_SEQUENCES | _MAPPINGS | _RUNS).items()}
_LARGE = 2**20  # An array of this many bytes is not copied to join it to others.


def encode(value: Any) -> tuple[Outline, list[Array]]:
    encoder = _Encoder()
    outline = encoder.column([value])
    return outline, [_joined(pieces) for pieces in encoder.pools]


def decode(outline: Outline, arrays: Sequence[Array], kind: Any) -> Any:
    """The value's arrays are views of `arrays`. `kind` is its type, as in an annotation."""
    (value,) = _Decoder(arrays, _classes_in(kind)).column(outline)
    return value


class _Encoder:
    def __init__(self) -> None:
        self.pools: list[list[Array]] = []
        self._sizes: list[int] = []
        self._pool_of: dict[np.dtype, int] = {}

    def column(self, values: Sequence[Any]) -> Outline:
        kinds = set(map(type, values))
        if kinds <= _JSON_TYPES:
            return ["json", values]
        if len(kinds) > 1:
            return self._mixed(values, list(map(type, values)))
        (kind,) = kinds
        if kind is float:
            return ["float", self._store(np.array(values, dtype=np.float64))]
        if issubclass(kind, np.generic):
            return ["scalar", self._store(np.array(values))]
        if issubclass(kind, np.ndarray):
            return self._arrays(values)
        if issubclass(kind, Path):
            return ["path", list(map(str, values))]
        if issubclass(kind, TABLE_TYPES):
            return ["table", [self.column([table_parts(value)]) for value in values]]
        if kind in _RUNS.values():
            return [_FORM_OF[kind], *self._attributes(values, ["start", "stop", "step"])]
        if kind in _SEQUENCES.values():
            return [_FORM_OF[kind], list(map(len, values)), self.column([*chain(*values)])]
        if kind in _MAPPINGS.values():
            return [_FORM_OF[kind], *self._items(values)]
        return self._records(values, kind)

    def _records(self, values: Sequence[Any], kind: type) -> Outline:
        if (signature := _signature(kind)) is None:
            raise TypeError(f"A {kind.__name__} cannot be saved. Make it a dataclass.")
        if issubclass(kind, Enum):
            return ["record", signature, self.column([member.value for member in values])]
        if issubclass(kind, dict):
            return ["record", signature, ["dict", *self._items(values)]]
        if issubclass(kind, tuple):
            return ["record", signature, *map(self.column, zip(*values, strict=True))]
        return ["record", signature, *self._attributes(values, _field_names(kind))]

    def _attributes(self, values: Sequence[Any], names: list[str]) -> list[Outline]:
        return [self.column(list(map(attrgetter(name), values))) for name in names]

    def _items(self, mappings: Sequence[dict]) -> list[Any]:
        keys, values = [*chain(*mappings)], [*chain.from_iterable(map(dict.values, mappings))]
        return [list(map(len, mappings)), self.column(keys), self.column(values)]

    def _mixed(self, values: Sequence[Any], keys: Sequence[Hashable]) -> Outline:
        """Make a column for the values of each key, and note which column each value is in."""
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        choices = [numbers[key] for key in keys]
        groups: list[list[Any]] = [[] for _ in numbers]
        for choice, value in zip(choices, values, strict=True):
            groups[choice].append(value)
        return ["mixed", self._store(np.array(choices, np.int32)), *map(self.column, groups)]

    def _arrays(self, arrays: Sequence[Array]) -> Outline:
        """An array that occurs several times is stored once, as scaffolds' one kinship must be."""
        keys = [
            (array.dtype, array.flags.fnc, id(array) if array.nbytes >= _LARGE else None)
            for array in arrays
        ]
        if len(set(keys)) > 1:
            return self._mixed(arrays, keys)
        distinct = {id(array): array for array in arrays}
        numbers = {identity: number for number, identity in enumerate(distinct)}
        order: Any = "F" if arrays[0].flags.fnc else "C"
        cells = _joined([array.ravel(order) for array in distinct.values()])
        return [
            "objects" if cells.dtype == object else "array",
            self.column(cells.tolist()) if cells.dtype == object else self._store(cells),
            order,
            [array.shape for array in distinct.values()],
            [numbers[id(array)] for array in arrays],
        ]

    def _store(self, cells: Array) -> list[int]:
        """Give the cells' pool and their place in it. Small arrays of one type share a pool."""
        pool = len(self.pools)
        if cells.nbytes < _LARGE:
            pool = self._pool_of.setdefault(cells.dtype, pool)
        if pool == len(self.pools):
            self.pools.append([])
            self._sizes.append(0)
        self.pools[pool].append(cells)
        self._sizes[pool] += len(cells)
        return [pool, self._sizes[pool] - len(cells), self._sizes[pool]]


class _Decoder:
    def __init__(self, pools: Sequence[Array], classes: set[type]) -> None:
        self._pools, self._classes = pools, classes

    def column(self, outline: Outline) -> list[Any]:
        match outline:
            case ["json", values]:
                return list(values)
            case ["float", place]:
                return list(self._cells(*place).tolist())
            case ["scalar", place]:
                return list(self._cells(*place))
            case ["array", place, *layout]:
                return _cut_into_arrays(self._cells(*place), *layout)
            case ["objects", cells, *layout]:
                return _cut_into_arrays(np.fromiter(self.column(cells), object), *layout)
            case ["path", names]:
                return list(map(Path, names))
            case ["table", tables]:
                return [table_from_parts(*self.column(parts)) for parts in tables]
            case ["mixed", place, *columns]:
                groups = [iter(self.column(column)) for column in columns]
                return [next(groups[choice]) for choice in self._cells(*place).tolist()]
            case ["record", signature, *columns]:
                return self._records(signature, list(map(self.column, columns)))
            case [form, *columns] if form in _RUNS:
                return list(map(_RUNS[form], *map(self.column, columns)))
            case [form, lengths, items] if form in _SEQUENCES:
                return list(map(_SEQUENCES[form], _cut(self.column(items), lengths)))
            case [form, lengths, keys, values] if form in _MAPPINGS:
                items = list(zip(self.column(keys), self.column(values), strict=True))
                mappings = list(map(dict, _cut(items, lengths)))
                return mappings if form == "dict" else list(map(_MAPPINGS[form], mappings))
        raise ValueError("A column has an unknown form.")

    def _records(self, signature: str, columns: list[list[Any]]) -> list[Any]:
        fitting: list[Any] = [kind for kind in self._classes if _signature(kind) == signature]
        if len(fitting) != 1:
            raise ValueError(f"{len(fitting)} of the expected classes have the fields {signature}.")
        (kind,) = fitting
        if issubclass(kind, tuple):
            return list(map(kind._make, zip(*columns, strict=True)))
        if is_dataclass(kind) and any(field.kw_only for field in fields(kind)):
            names, rows = _field_names(fitting[0]), zip(*columns, strict=True)
            return [fitting[0](**dict(zip(names, row, strict=True))) for row in rows]
        return list(map(fitting[0], *columns))

    def _cells(self, pool: int, start: int, stop: int) -> Array:
        return self._pools[pool][start:stop]


def _signature(kind: type) -> str | None:
    """Give what a record's class is known by, or None if the class is not that of a record.

    The number of its ancestors tells it from a parent that has the same fields.
    """
    if issubclass(kind, Enum):
        names = list(kind.__members__)
    elif is_dataclass(kind) or hasattr(kind, "_fields"):
        names = _field_names(kind)
    elif issubclass(kind, dict) and kind not in _FORM_OF:
        names = []
    else:
        return None
    return " ".join([*names, str(len(kind.__mro__))])


def _field_names(kind: Any) -> list[str]:
    if is_dataclass(kind):
        return [field.name for field in fields(kind) if field.init]
    return list(kind._fields)


def _classes_in(annotation: Any) -> set[type]:
    """Find the classes of records that it names, and those of their fields, at any depth."""
    classes: set[type] = set()
    pending = [annotation]
    while pending:
        hint = pending.pop()
        pending += get_args(hint)
        kind = get_origin(hint) or hint
        if isinstance(kind, type) and kind not in classes and _signature(kind):
            classes.add(kind)
            pending += get_type_hints(kind).values()
    return classes


def _joined(pieces: list[Array]) -> Array:
    return np.concatenate(pieces) if len(pieces) > 1 else pieces[0]


def _cut(items: Any, lengths: list[int]) -> list[Any]:
    return [items[start:stop] for start, stop in pairwise(accumulate(lengths, initial=0))]


def _cut_into_arrays(
    cells: Array, order: str, shapes: list[list[int]], numbers: list[int]
) -> list[Array]:
    pieces = zip(_cut(cells, list(map(math.prod, shapes))), shapes, strict=True)
    distinct = [piece.reshape(shape, order=order) for piece, shape in pieces]
    return [distinct[number] for number in numbers]
