"""Whatever damage a file has, its reader ends in a result or a plain message, and never crashes."""

import gzip
import multiprocessing
import warnings
from contextlib import suppress

import numpy as np
import pytest
from diploid_crosses import breed
from diploid_writers import DIPLOID_WRITERS

from geoperm.base.errors import InputError
from geoperm.read.checks.describe import describe, describe_text
from geoperm.read.inputs import read_inputs

INSERTS = [b"", b"\t", b" ", b"\n", b":", b"/", b".", b"NA", b"-9", b"3", b"#", b"\0", b"\xff" * 4]
MUTATIONS = 12


def mutated(content, rng):
    if content.startswith(b"\x1f\x8b"):  # else the checksum would catch it all
        content = gzip.decompress(content)
    for _ in range(rng.integers(1, 4)):
        at, insert = rng.integers(len(content) + 1), INSERTS[rng.integers(len(INSERTS))]
        changes = [
            content[:at] + rng.bytes(1) + content[at + 1 :],
            content[:at] + insert + content[at + len(insert) :],
            content[:at] + insert + content[at + rng.integers(4) :],
            content.replace(content[at : at + 1], insert) if at < len(content) else content,
            content[:at],
        ]
        content = changes[rng.choice(len(changes), p=[0.3, 0.3, 0.2, 0.1, 0.1])]
    return content


def read_or_refuse(config):
    warnings.simplefilter("error")
    with suppress(InputError):
        describe_text(describe(read_inputs(config)))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("name", DIPLOID_WRITERS)
def test_mutated_files(name, tmp_path):
    config = DIPLOID_WRITERS[name](tmp_path, breed(samples=24, per_chrom=4))
    read_inputs(config)  # so that each process starts with the libraries loaded
    paths = sorted(path for path in tmp_path.iterdir() if path.name not in ("t.tsv", "s.tsv"))
    rng = np.random.default_rng(list(name.encode()))
    for mutation in range(MUTATIONS):
        path = paths[mutation % len(paths)]
        original = path.read_bytes()
        path.write_bytes(mutated(original, rng))
        process = multiprocessing.get_context("fork").Process(target=read_or_refuse, args=[config])
        process.start()
        process.join(60)
        process.kill()
        assert process.exitcode == 0, f"{path} was left as it failed"
        path.write_bytes(original)
