"""htslib and pgenlib, each run in a process of its own, since a damaged file can crash them."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from geoperm.base.arrays import Array, BoolArray, IntArray
from geoperm.read.tables.source import Source

_CALLS_AT_ONCE = 2**20


def bcf_as_text(source: Source, content: bytes) -> bytes:
    """The VCF that says the same."""
    with tempfile.NamedTemporaryFile() as copy:
        copy.write(content)
        copy.flush()
        with _output_of(source, "BCF", copy.name) as stream:
            return stream.read()


def pgen_blocks(
    source: Source, alleles: IntArray, kept: BoolArray, samples: int, *, dosages: bool
) -> Iterator[Array]:
    """Copies of the first ALT at the `kept` variants, x samples; negative where missing.

    `alleles` has the number that each variant lists.
    """
    like = np.empty(samples, np.float32 if dosages else np.int8)
    with unpacked(source) as path, tempfile.NamedTemporaryFile(suffix=".npy") as counts:
        np.save(counts.name, [alleles, kept])
        with _output_of(source, ".pgen", path, counts.name, samples, like.dtype) as stream:
            while block := stream.read(like.nbytes * (_CALLS_AT_ONCE // samples + 1)):
                rows = len(block) // like.nbytes  # a crash may leave part of one
                yield np.frombuffer(block, like.dtype, rows * samples).reshape(rows, samples)


@contextmanager
def unpacked(source: Source) -> Iterator[Path]:
    """The file, or an unpacked copy of it, for a library that cannot read that."""
    if not source.is_packed():
        yield source.path
        return
    with tempfile.NamedTemporaryFile() as copy:
        with source.open() as stream:
            copy.writelines(source.blocks(stream))
        copy.flush()
        yield Path(copy.name)


@contextmanager
def _output_of(source: Source, kind: str, *arguments: object) -> Iterator[IO[bytes]]:
    """The process ends as soon as nothing reads from it."""
    words = [sys.executable, "-P", "-m", __name__, kind, *map(str, arguments)]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with tempfile.TemporaryFile("w+", errors="replace") as errors:
        with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=errors, env=env) as process:
            assert process.stdout
            yield process.stdout
        if process.returncode:
            errors.seek(0)
            last_words = errors.read().strip().rpartition("\n")[2] or "the reader crashed"
            raise source.error(
                f"cannot be read as {kind} ({last_words}). If it is truncated or damaged, copy it "
                "afresh."
            )


def _convert_bcf(path: str) -> None:
    from cyvcf2 import VCF

    reader = VCF(path)
    sys.stdout.buffer.write(reader.raw_header.encode())
    sys.stdout.buffer.writelines(str(record).encode() for record in reader)


def _convert_pgen(path: str, counts: str, samples: str, dtype: str) -> None:
    from pgenlib import PgenReader

    alleles, kept = np.load(counts)
    offsets = np.cumsum(np.append(0, alleles), dtype=np.uintp)
    reader = PgenReader(os.fsencode(path), int(samples), len(alleles), allele_idx_offsets=offsets)
    variants = np.flatnonzero(kept).astype(np.uint32)
    for block in np.array_split(variants, len(variants) * int(samples) // _CALLS_AT_ONCE + 1):
        values = np.empty((len(block), int(samples)), dtype)
        (reader.read_list if dtype == "int8" else reader.read_dosages_list)(block, values)
        sys.stdout.buffer.write(values.data)


if __name__ == "__main__":
    (_convert_bcf if sys.argv[1] == "BCF" else _convert_pgen)(*sys.argv[2:])
