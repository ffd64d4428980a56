"""A BCF that bcftools writes gives exactly what the VCF of the same data gives."""

import gzip
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from geoperm.base.errors import InputError
from geoperm.read.formats.decode import read_in_pieces
from geoperm.read.log import Log
from geoperm.read.tables.source import Source

SAMPLES, SITES = 40, 120
HEADER = """##fileformat=VCFv4.3
##FILTER=<ID=PASS,Description="All filters passed">
##FILTER=<ID=LowQual,Description="">
##FILTER=<ID=GENOTYPED,Description="">
##contig=<ID=1>
##INFO=<ID=R2,Number=.,Type={number},Description="">
##INFO=<ID=DR2,Number=1,Type={number},Description="">
##FORMAT=<ID=GT,Number=1,Type=String,Description="">
##FORMAT=<ID=DS,Number=.,Type={number},Description="">
##FORMAT=<ID=HDS,Number=.,Type={number},Description="">
##FORMAT=<ID=GP,Number=.,Type={number},Description="">
##FORMAT=<ID=DP,Number=1,Type=Integer,Description="">
##FORMAT=<ID=AD,Number=.,Type=Integer,Description="">
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t"""
FORMATS = ["GT", "GT:DP", "GT:AD", "GT:DS", "DS", "HDS", "GT:HDS", "GP", "GT:GP:DP", "DP"]


def cell(rng, keys, ploidy, has_other_allele, gaps):
    chances = rng.random(ploidy).round(3)
    alleles = [str(int(chance > 0.5)) for chance in chances]
    if rng.random() < gaps:
        alleles[0] = rng.choice([".", "2"]) if has_other_allele else "."
    probabilities = rng.multinomial(1000, np.ones(ploidy + 1) / (ploidy + 1)) / 1000
    fields = {
        "GT": rng.choice(["/", "|"]).join(alleles),
        "DS": f"{chances.sum():.3f}" + (",0" if has_other_allele else ""),
        "HDS": ",".join(map(str, chances)),
        "GP": ",".join(map(str, probabilities)),
        "DP": rng.choice(["0", "7", "300", "."]),
        "AD": rng.choice(["0,0", "0", "0,4", "0,.", "."]),
    }
    words = ["." if rng.random() < gaps else fields[key] for key in keys.split(":")]
    return ":".join(words[:1] if rng.random() < gaps else words)


def random_sites(seed):
    """Of every kind, with haploids, triploids, half calls and fields that are left out."""
    rng = np.random.default_rng(seed)
    for site in range(SITES):
        alt = rng.choice(["G", "G", "G", "G,T", "G,<*>", "."])
        verdict = rng.choice(["PASS", "PASS", ".", "GENOTYPED", "LowQual", "GENOTYPED;LowQual"])
        info = rng.choice([".", "R2=0.7", "R2=0.699", "R2=0.9,0.1", "R2=.;DR2=0.2", "DR2=1"])
        keys, gaps = rng.choice(FORMATS), rng.choice([0, 0.1])
        ploidies = [[2], [2], [1], [1, 2], [2] * 19 + [3]][rng.integers(5)]
        if alt == "G,<*>" and "GP" in keys:
            alt = "G"
        cells = [
            cell(rng, keys, rng.choice(ploidies), alt == "G,<*>", gaps) for _ in range(SAMPLES)
        ]
        name = rng.choice([".", f"v{site}"])
        yield ["1", str(site + 1), name, "A", alt, ".", verdict, info, keys, *cells]


@pytest.fixture
def both(tmp_path, need):
    """The paths of a VCF with those sites, and of its BCF."""

    def write(sites, number="Float"):
        need(shutil.which("bcftools"), "bcftools is not installed")
        vcf, bcf = tmp_path / "g.vcf", tmp_path / "g.bcf"
        names = "\t".join(f"s{k}" for k in range(SAMPLES))
        lines = [HEADER.format(number=number) + names, *map("\t".join, sites)]
        vcf.write_text("\n".join(lines) + "\n")
        words = ["bcftools", "view", "--no-version", "-Ob", "-o", bcf, vcf]
        subprocess.run(words, check=True, capture_output=True)
        return vcf, bcf

    return write


def read(path, **keys):
    config, log = {"genotypes": str(path), **keys}, Log()
    file = read_in_pieces(Source.of(config, "genotypes", log), [str(path)], config, ())
    return file, [warning.removeprefix(str(path)) for warning in log.warnings]


@pytest.mark.parametrize(
    ("seed", "number", "keys"),
    [
        (0, "Float", {}),
        (1, "Float", {"cross_type": "dosage"}),
        (2, "Float", {"cross_type": "dosage", "min_info": 0.7, "keep_filtered": True}),
        (3, "String", {"cross_type": "dosage", "min_info": 0.7}),
    ],
)
def test_sites_of_every_kind(seed, number, keys, both, monkeypatch):
    monkeypatch.setattr("geoperm.read.formats.native._CALLS_AT_ONCE", 29 * SAMPLES)
    vcf, bcf = both(random_sites(seed), number)
    (expected, expected_warnings), (found, warnings) = read(vcf, **keys), read(bcf, **keys)
    assert len(expected.calls.markers) > SITES / 5
    np.testing.assert_array_equal(
        found.calls.index.read(), expected.calls.index.read(), strict=True
    )
    pd.testing.assert_frame_equal(found.map, expected.map)
    pd.testing.assert_frame_equal(found.alleles, expected.alleles)
    assert (found.ploidy, warnings) == (expected.ploidy, expected_warnings)


def test_known_calls_in_a_bcf_that_gzip_packed(both):
    calls = ["0/0", "0|1", "1/1", "./1", ".", "1", "0", "1/0"] * 5
    _, bcf = both([["1", "5", "v", "A", "G", ".", ".", ".", "GT", *calls]])
    bcf.write_bytes(gzip.compress(gzip.decompress(bcf.read_bytes())))
    assert read(bcf)[0].calls.index.read().tolist() == [[0, 1, 2, -1, -1, 2, 0, 1] * 5]


def test_faults_are_told_as_for_the_vcf(both):
    faults = [("GT", "0/0", "0/2"), ("DS", "1", "0.5,0.25"), ("GP", "1,0,0", "0.9,0.9,0.9")]
    sites = [
        ["1", "5", key, "A", "G", ".", ".", ".", key, *[sound] * (SAMPLES - 1), faulty]
        for key, sound, faulty in faults
    ]
    messages = []
    for path in both(sites):
        with pytest.raises(InputError) as caught:
            read(path, cross_type="dosage")
        messages.append([problem.removeprefix(str(path)) for problem in caught.value.problems])
    assert messages[0] == messages[1] and len(messages[0]) == len(faults)


def test_a_bcf_with_no_sites(both):
    with pytest.raises(InputError, match="has a header and nothing below it"):
        read(both([])[1])
