"""Decode PLINK's .bed or .pgen, a block of variants at a time."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from geoperm.common.arrays import Array, IntArray
from geoperm.data.genotypes import MISSING
from geoperm.read.formats.companions import plink_companions
from geoperm.read.formats.plink import (
    check_bed,
    is_bed_format,
    pgen_variants,
    read_variants,
    variant_alleles,
    variant_map,
)
from geoperm.read.formats.plink_samples import read_plink_samples
from geoperm.read.large.decoded import DecodedPiece
from geoperm.read.tables.source import Source

_CALLS_AT_ONCE = 2**22
# A byte holds four samples, from its low bits up. Each counts the .bim's first allele.
_COPIES = np.array([2, MISSING, 1, 0], np.int8)[np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3]


def decode_plink(source: Source, cross_type: str | None, out: Path) -> DecodedPiece:
    variants_path, samples_path = plink_companions(source)
    variants = read_variants(replace(source, path=variants_path))
    plink_samples = read_plink_samples(replace(source, path=samples_path))
    samples, has_dosages = len(plink_samples.samples), False
    if is_bed_format(source):
        check_bed(source, source.path.stat().st_size, len(variants.rows) - 1, samples)
        _decode_bed(source.path, samples, out)
    else:
        variants, alleles = pgen_variants(source, variants, samples)
        has_dosages = _decode_pgen_apart(source, alleles, samples, cross_type, out)
    sites = variant_map(variants).rename_axis("marker").reset_index().fillna({"chrom": ""})
    sites = sites.join(variant_alleles(variants))
    return DecodedPiece(plink_samples.samples, sites, has_dosages, plink_samples)


def _decode_bed(path: Path, samples: int, out: Path) -> None:
    width = -(-samples // 4)
    with path.open("rb") as stream, out.open("wb") as values:
        stream.seek(3)
        while packed := stream.read(width * (_CALLS_AT_ONCE // samples + 1)):
            calls = _COPIES.take(np.frombuffer(packed, np.uint8), axis=0).reshape(-1, 4 * width)
            values.write(calls[:, :samples].tobytes())


def _decode_pgen_apart(
    source: Source, alleles: IntArray, samples: int, cross_type: str | None, out: Path
) -> bool:
    """In a process of its own, since a damaged file can crash pgenlib. Say if it has dosages."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        try:
            return pool.submit(
                _decode_pgen, source.path, alleles, samples, cross_type, out
            ).result()
        except RuntimeError as error:  # pgenlib's own errors, and a crash
            raise source.error(
                f"cannot be read as .pgen ({error}). If it is truncated or damaged, copy it afresh."
            ) from None


def _decode_pgen(
    path: Path, alleles: IntArray, samples: int, cross_type: str | None, out: Path
) -> bool:
    from pgenlib import PgenReader

    offsets = np.cumsum(np.append(0, alleles), dtype=np.uintp)
    reader = PgenReader(os.fsencode(path), samples, len(alleles), allele_idx_offsets=offsets)
    variants = np.flatnonzero(alleles == 2).astype(np.uint32)
    blocks = np.array_split(variants, len(variants) * samples // _CALLS_AT_ONCE + 1)

    def read(block: IntArray, dosages: bool) -> Array:
        values = np.empty((len(block), samples), np.float32 if dosages else np.int8)
        (reader.read_dosages_list if dosages else reader.read_list)(block, values)
        values[values < 0] = np.nan if dosages else MISSING
        return values

    may_have = cross_type in (None, "dosage")
    has_dosages = may_have and any((read(block, True) % 1 > 0).any() for block in blocks)
    with out.open("wb") as stream:
        stream.writelines(read(block, has_dosages).tobytes() for block in blocks)
    return has_dosages
