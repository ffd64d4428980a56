"""A damaged file gives a result or our own error, and nothing else."""

from contextlib import suppress

import pytest
from format_writers import WRITERS, save
from hypothesis import given, settings
from hypothesis import strategies as st

from geoperm.base.errors import InputError
from geoperm.read.checks.describe import describe, describe_text
from geoperm.read.formats.companions import companion_files
from geoperm.read.inputs import read_inputs

INSERTS = [b"", b"\t", b",", b";", b" ", b"\n", b"\r", b'"', b"#", b":", b"\0", b"\xff", b"[", b"-"]
INSERTS += [b"NA", b"id", b"sex", b"X", b"2", b"0.5", b"1e999", b"H", b"/", "é²".encode()]
SHARE = st.integers(0, 999).map(lambda n: n / 1000)


@st.composite
def mangle(draw, content):
    for _ in range(draw(st.integers(1, 3))):
        lines = content.splitlines(keepends=True) or [b""]
        at, line = int(draw(SHARE) ** 2 * len(content)), int(draw(SHARE) * len(lines))
        insert = draw(st.sampled_from(INSERTS))
        changes = [
            content[:at] + insert + content[at + draw(st.integers(0, 4)) :],
            content.replace(content[at : at + 1], insert),
            content[:at],
            b"".join(lines[:line] + lines[line + 1 :]),
            b"".join(lines[: line + 1] + lines[line:]),
            b"".join(lines[:line]),
        ]
        content = changes[draw(st.integers(0, len(changes) - 1))]
    return content


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", WRITERS)
def test_mangled_files(name, simulate, tmp_path):
    genotypes, markers, traits = simulate(samples=8, per_chrom=2)
    markers = markers.replace({"chrom": {"10": "X"}})
    config = WRITERS[name](tmp_path, genotypes, markers, traits)
    if name == "table":
        facts = traits.T[["tA"]].assign(sex=["F", "M"] * 4)
        config["covariates"] = save(facts, tmp_path / "covariates.tsv", "id")
    originals = {path: path.read_bytes() for path in sorted(tmp_path.iterdir())}

    @settings(max_examples=30)
    @given(st.sampled_from(list(originals)), st.data())
    def check(path, data):
        path.write_bytes(data.draw(mangle(originals[path])))
        try:
            companion_files(config)
            with suppress(InputError):
                describe_text(describe(read_inputs(config)))
        finally:
            path.write_bytes(originals[path])

    check()
