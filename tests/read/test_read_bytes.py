"""From a file's bytes to its lines: every packing and encoding that the manual lists."""

import bz2
import gzip
import lzma
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geoperm.base.errors import InputError
from geoperm.read.log import Log
from geoperm.read.options import FileOptions, Limits
from geoperm.read.tables.source import Source

PACKINGS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda content: pa.compress(content, "zstd", asbytes=True),
}
WESTERN = ["été", "Müller", "µg", "°C", "“x”", "±", "m²", "€", "São"]
OTHERS = ["β-actin", "体重", "Łódź", "вес"]
CALLS = [["0", "1"], ["A", "H", "-"], ["0/0", "./.", "1|1"], ["+/+", "-/-"], ["-0.31", "1.2e-3"]]
LINES = [f"m{k}\t{value:.6f}" for k, value in enumerate(np.random.default_rng(0).random(3000))]
TEXT = "\n".join(LINES).encode()


def source_of(path: Path, content: bytes, **options):
    path.write_bytes(content)
    return Source(path, FileOptions(**options), Log())


@settings(max_examples=300)
@given(st.data())
def test_a_table_is_the_same_in_every_encoding(tmp_path_factory, data):
    encodings = ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
    encoding = data.draw(st.sampled_from(encodings))
    word = data.draw(st.sampled_from(["", *WESTERN, *([] if encoding == "cp1252" else OTHERS)]))
    calls, separator = data.draw(st.sampled_from(CALLS)), data.draw(st.sampled_from("\t,; "))
    rng = np.random.default_rng(data.draw(st.integers(0, 1000)))
    samples, share = rng.choice([3, 10, 200]), rng.choice([0.03, 1])
    rows = [["id", *(f"s{k}" for k in range(samples))]]
    rows += [[f"m{k}", *rng.choice(calls, samples)] for k in range(rng.choice([2, 40]))]
    lines = [(word if rng.random() < share else "") + separator.join(row) for row in rows]
    text = data.draw(st.sampled_from(["\n", "\r\n", "\r"])).join(lines)
    source = source_of(tmp_path_factory.getbasetemp() / "encoded", text.encode(encoding))
    assert source.lines() == lines
    assert bool(source.log.warnings) == (encoding == "cp1252" and not text.isascii())


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
@pytest.mark.parametrize("place", [2**18 - 2, 2**18 - 1, 2**18, 2**19 - 1, 10**6])
def test_the_only_accent_may_lie_anywhere(encoding, place, tmp_path):
    text = ("m\t1\r\n" * 200_000)[:place] + "é€\t2\r\nlast\t3"
    assert source_of(tmp_path / "t", text.encode(encoding)).lines() == text.splitlines()


def test_another_code_page_is_read_once_it_is_named(tmp_path):
    text = "id\t体重、\ns1\t1"
    assert source_of(tmp_path / "t", text.encode("cp932"), encoding="cp932").lines() == [
        "id\t体重、",
        "s1\t1",
    ]
    for end in ("", "\n"):
        with pytest.raises(InputError, match="set encoding"):
            source_of(tmp_path / "t", (text + end).encode("cp932")).lines()


@pytest.mark.parametrize("name", ["t.tsv", "t.tsv.gz", "t.xz"])
@pytest.mark.parametrize("packing", [None, *PACKINGS])
def test_the_packing_is_known_by_the_content(packing, name, tmp_path):
    source = source_of(tmp_path / name, PACKINGS[packing](TEXT) if packing else TEXT)
    assert source.lines() == LINES
    assert source.is_packed() == bool(packing)


@pytest.mark.parametrize("command", ["pzstd -c", "zstd --long=31 -c", "zstd --ultra -22 -c"])
def test_every_kind_of_zstd(command, tmp_path, need):
    need(shutil.which(command.split()[0]), "zstd is not installed")
    packed = subprocess.run(command.split(), input=TEXT, capture_output=True, check=True).stdout
    assert source_of(tmp_path / "t.zst", packed).lines() == LINES


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_cut_or_damaged_file_is_refused(packing, tmp_path):
    packed = PACKINGS[packing](TEXT)
    for content in (packed[: len(packed) // 2], packed[:-1], packed[:12] + packed[:11:-1]):
        with pytest.raises(InputError, match="truncated or damaged"):
            source_of(tmp_path / "t", content).lines()


@pytest.mark.parametrize("packing", PACKINGS)
def test_the_limit_stops_the_unpacking(packing, tmp_path):
    """The damage lies beyond the limit, and so is never reached."""
    content = PACKINGS[packing](b"m\t1\n" * 250_000) * 4
    with pytest.raises(InputError, match="more than 1 MB when unpacked"):
        source_of(tmp_path / "t", content[:-5], limits=Limits(unpacked_mb=1)).lines()
