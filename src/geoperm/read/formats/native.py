"""htslib and pgenlib, each run in a process of its own, since a damaged file can crash them."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np

from geoperm.base.arrays import Array, BoolArray, IntArray
from geoperm.read.formats.bgzf import is_bgzf
from geoperm.read.formats.vcf_fields import QUALITY_KEYS, BcfRecord, depth_key, genotype_key
from geoperm.read.tables.source import Source

_CALLS_AT_ONCE = 2**20


def bcf_records(source: Source, *, prefers_dosages: bool) -> Iterator[list[BcfRecord]]:
    """The records in blocks, each with the arrays of the fields that will be read."""
    wanted = "dosages" if prefers_dosages else "calls"
    readable = nullcontext(source.path) if is_bgzf(source.path) else unpacked(source)
    with (
        readable as path,
        _output_of(source, "BCF", path.absolute(), wanted, _CALLS_AT_ONCE) as pipe,
        suppress(EOFError, pickle.UnpicklingError),  # A crash may leave part of a block.
    ):
        while True:
            yield pickle.load(pipe)  # The pipe comes straight from `_convert_bcf`, below.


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
                rows = len(block) // like.nbytes  # A crash may leave part of a row.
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


def _convert_bcf(path: str, wanted: str, calls_at_once: str) -> None:
    from cyvcf2 import VCF

    reader = VCF(path)
    records = (_bcf_record(variant, prefers_dosages=wanted == "dosages") for variant in reader)
    step = int(calls_at_once) // len(reader.samples) + 1
    while True:  # The last block is short, or empty.
        block = list(islice(records, step))
        pickle.dump(block, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
        if len(block) < step:
            return


def _bcf_record(variant: Any, *, prefers_dosages: bool) -> BcfRecord:
    keys = variant.FORMAT
    needed = {genotype_key(keys, prefers_dosages=prefers_dosages), depth_key(keys)}
    fields = {key: variant.format(key) for key in needed if key and key != "GT"}
    if "GT" in keys:
        fields["GT"] = variant.genotype.array()[:, :-1].copy()  # Its last column has the phase.
    return BcfRecord(
        variant.CHROM,
        variant.POS,
        variant.ID or ".",
        variant.REF,
        ",".join(variant.ALT) or ".",
        variant.FILTER or "PASS",
        [variant.INFO.get(key) for key in QUALITY_KEYS],
        keys,
        fields,
    )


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
