"""What one step saves, the next gets back exactly, and no file can make a step run code."""

import enum
import pickle
from collections import Counter
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from geoperm.base.saved import load, save
from geoperm.data.store import GenotypeStore
from geoperm.stages.files import OnDisk


class Colour(enum.Enum):
    RED = "red"
    BLUE = "blue"


class Point(NamedTuple):
    place: Any
    colour: Colour


@dataclass(frozen=True, kw_only=True)
class Box:
    content: Any
    corner: Point | None


class Crate(Box):
    pass


def assert_same(found, expected):
    assert type(found) is type(expected)
    if isinstance(expected, pd.DataFrame):
        exactly = {"check_index_type": True, "check_column_type": True, "check_exact": True}
        pd.testing.assert_frame_equal(found, expected, **exactly)
    elif isinstance(expected, pd.Series):
        pd.testing.assert_series_equal(found, expected, check_index_type=True, check_exact=True)
    elif isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(found, expected, strict=True)
        assert found.flags.writeable and found.flags.fnc == expected.flags.fnc
    elif is_dataclass(expected):
        for field in fields(expected):
            assert_same(getattr(found, field.name), getattr(expected, field.name))
    elif isinstance(expected, dict):
        assert_same(list(found.items()), list(expected.items()))
    elif isinstance(expected, list | tuple):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    else:
        assert found == expected or (found != found and expected != expected)


COLUMNS = {
    "float64": st.floats(),
    "int8": st.integers(-9, 9),
    "bool": st.booleans(),
    "Int64": st.none() | st.integers(-(2**60), 2**60),
    "boolean": st.none() | st.booleans(),
    "str": st.none() | st.text(max_size=3),
    "category": st.sampled_from(["a", "b", None]),
    "object": st.sampled_from([None, "a", True, 1.5, {"x": (1.0, 2.0)}]),
}


@st.composite
def tables(draw):
    rows = draw(st.integers(0, 3))

    def column(dtype):
        cells = draw(st.lists(COLUMNS[dtype], min_size=rows, max_size=rows))
        return pd.Series(cells, dtype=dtype, name=draw(st.sampled_from(["a", "b", 0])))

    columns = [column(dtype) for dtype in draw(st.lists(st.sampled_from([*COLUMNS]), max_size=4))]
    table = pd.concat(columns, axis=1) if columns else pd.DataFrame(index=range(rows))
    index = draw(st.sampled_from([None, ["str"], ["int8"], ["str", "int8"]]))
    table = table.set_index([column(dtype) for dtype in index]) if index else table
    return table.iloc[:, 0] if columns and draw(st.booleans()) else table


NUMBERS = arrays.arrays(
    st.sampled_from(["f8", "f4", "i1", "u8", "?"]),
    arrays.array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=3),
)
LEAVES = st.one_of(
    *[st.none(), st.booleans(), st.integers(), st.floats(), st.text(), st.slices(9), tables()],
    *[
        st.floats(width=32).map(np.float32),
        st.floats().map(np.float64),
        st.booleans().map(np.bool_),
    ],
    *[NUMBERS, NUMBERS.map(np.transpose), st.text("ab").map(Counter), st.sets(st.integers())],
    st.just(Path("a b/c")),
)


def containers(values):
    points = st.builds(Point, values, st.sampled_from(Colour))
    boxes = st.builds(Box, content=values, corner=st.none() | points)
    return st.one_of(
        st.lists(values | points | boxes, max_size=4),
        st.tuples(values, values),
        st.dictionaries(st.none() | st.integers() | st.text(), values, max_size=3),
    )


@settings(max_examples=80, derandomize=True, deadline=None)
@given(st.recursive(LEAVES, containers, max_leaves=8))
def test_a_value_comes_back_as_it_was(tmp_path_factory, value):
    path = tmp_path_factory.getbasetemp() / "value.npz"
    save(value, path)
    assert_same(load(path, list[Box]), value)


@pytest.mark.parametrize("side", [3, 400])
def test_scaffolds_still_share_one_matrix(tmp_path, side):
    shared, other = np.eye(side), np.ones((side, side))
    save({"a": shared, "1": other, None: shared}, tmp_path / "kinship.npz")
    found = load(tmp_path / "kinship.npz", dict)
    assert found["a"] is found[None]
    assert_same(found, {"a": shared, "1": other, None: shared})


def test_only_the_classes_that_the_reader_names_are_made(tmp_path):
    path = tmp_path / "crate.npz"
    save(Crate(content=1, corner=None), path)
    assert b"Crate" not in path.read_bytes()
    assert type(load(path, Box | Crate)) is Crate
    for kind in (Box, Point, Any):
        with pytest.raises(OSError, match=r"crate\.npz is damaged"):
            load(path, kind)


class Trap:
    def __init__(self, sign):
        self.sign = sign

    def __reduce__(self):
        return Path.touch, (self.sign,)


@pytest.mark.parametrize("name", ["units.npz", "traits.npy", "genotypes.store"])
@pytest.mark.parametrize("form", ["pickle", "npy", "npz", "store"])
def test_a_planted_pickle_is_never_run(tmp_path, name, form):
    trap, path = Trap(tmp_path / "ran"), tmp_path / name
    with path.open("wb") as stream:
        if form in ("npy", "npz"):
            (np.save if form == "npy" else np.savez)(stream, np.array([trap]))
        else:
            stream.write(pickle.dumps(trap) + (bytes(8) + b"geoperm2" if form == "store" else b""))
    with pytest.raises((OSError, ValueError)):
        np.asarray(OnDisk(path).read(GenotypeStore if path.suffix == ".store" else list)["arr_0"])
    assert not trap.sign.exists()
    pickle.loads(pickle.dumps(trap))
    assert trap.sign.exists()
