"""VCF, BCF and PLINK's formats, by their own rules and against the programs that define them."""

import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from diploid_crosses import breed, frame, in_terms_of
from diploid_writers import plink_samples, plink_variants, spelt
from format_writers import save
from in_memory import read_inputs
from rqtl import has_rqtl, run_rqtl

from geoperm.read.formats.companions import companion_files


@pytest.fixture
def truth():
    cross = breed().with_missing(0.03, np.random.default_rng(0))
    return replace(cross, facts=cross.facts[["sex"]])


@pytest.fixture
def program(need):
    def run(folder, line):
        need(shutil.which(line.split()[0]), f"{line.split()[0]} is not installed")
        done = subprocess.run(line.split(), cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    return run


def assert_calls(config, truth):
    cross = read_inputs(config)
    pd.testing.assert_frame_equal(in_terms_of(truth, cross.genotypes), truth.calls, atol=1e-4)
    return cross


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("GT", ("/0/0", "|0|1", "/1/1", "/./.")),
        ("GT", ("0", "1/0", "1", "./1")),
        ("GT:my.DP", ("0/0:3", "0/1", "1/1:.", ".")),
        ("GT:AD:DP", ("0/0:9,0:9", "0/1:4,5:9", "1/1:0,10:10", "0/0:0,0:0")),
        ("GT:AD", ("0/0:9,0", "0/1:4,5", "1/1", "0/0:0,0")),
        ("GT:DP:GP", ("0/0:0:1,0,0", "0/1:0:0,1,0", "1/1:2:0,0,1", "./.")),
    ],
)
def test_what_a_vcf_may_hold(keys, words, truth, saved):
    cross = assert_calls(saved(truth, cells=spelt(truth.calls, words, words[3]), keys=keys), truth)
    counted = f"{truth.calls.isna().sum().sum()} calls with no reads"
    assert (counted in " ".join(cross.reading.warnings)) == ("AD" in keys)


def test_a_call_may_stand_for_a_dosage_but_no_dosage_for_a_call(truth, saved):
    cells = spelt(truth.calls, ("0/0:0", "0/1:1", "1/1:2"), ".:.")
    cells.iloc[0], cells.iloc[1] = cells.iloc[0].str[:-2], cells.iloc[1].str[-1]
    config = saved(truth, cells=cells, keys=["GT", "DS"] + ["GT:DS"] * 34)
    cross = read_inputs(config)
    pd.testing.assert_frame_equal(frame(cross.genotypes), truth.calls.drop("m1_1"))
    assert "1 site with no" in cross.reading.warnings[0]
    assert "(DS)" in cross.reading.warnings[1] and "cross_type=dosage" in cross.reading.warnings[1]
    cross = assert_calls(config | {"cross_type": "dosage"}, truth)
    assert "at 1 site with no DS, the GT field is read" in " ".join(cross.reading.recognised)


@pytest.mark.parametrize("site", [0, 1])
def test_a_call_that_is_none_names_its_line(site, truth, saved, refusal):
    cells = spelt(truth.calls, ("0/0", "0/1", "1/1"), "./.")
    cells.iloc[site, 2] = "NA"
    assert f'line {8 + site}: "NA" is not' in refusal(saved(truth, cells=cells))


@pytest.mark.parametrize("name", ["pgen", "raw", "traw", "bimbam"])
def test_dosages(name, truth, saved):
    written = replace(truth, calls=truth.calls * 0.9 + 0.1)
    assert assert_calls(saved(written, name), written).genotypes.kind == "dosage"


def test_gemmas_traits_have_no_names(truth, saved, refusal, tmp_path):
    config = saved(truth, "bimbam") | {"strata": None, "x_chrom": "none"}
    for count in (1, 3):
        config["traits"] = save(truth.traits[:count].T, tmp_path / "pheno.txt", header=False)
        np.testing.assert_array_equal(read_inputs(config).traits, truth.traits[:count])
    save(truth.traits.T[1:], tmp_path / "pheno.txt", header=False)
    assert "same samples in the same order" in refusal(config)


def test_hapmap_drops_a_third_allele_and_reads_indels(truth, saved):
    truth.markers.loc["m1_1", ["ref", "alt"]] = ["+", "-"]
    config = saved(truth, "hapmap")
    table = pd.read_csv(config["genotypes"], sep="\t", dtype=str)
    table.iloc[0, 11:15] = ["AA", "CC", "GG", "TT"]
    save(table, config["genotypes"])
    cross = assert_calls(config, replace(truth, calls=truth.calls[1:]))
    assert "more than two alleles dropped: m1_0" in cross.reading.warnings[0]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["NA", "0", "1", "2", "-9"], [np.nan, np.nan, 1, 2, np.nan]),
        (["-9.000", "0", "1.5", "nan", "-9"], [np.nan, 0, 1.5, np.nan, np.nan]),
    ],
)
def test_missing_phenotypes_are_plinks(cells, values, truth, saved, program):
    bed = Path(saved(truth, "bed")["genotypes"])
    save(plink_samples(truth).assign(PHENOTYPE=cells * 24), bed.with_suffix(".fam"), header=False)
    ours = read_inputs({"genotypes": bed}).traits.iloc[0]
    np.testing.assert_array_equal(ours, values * 24)
    program(bed.parent, "plink2 --bfile cross --make-just-psam --out theirs")
    np.testing.assert_array_equal(
        ours, pd.read_csv(bed.parent / "theirs.psam", sep="\t").iloc[:, -1]
    )


def test_further_columns_of_a_fam_are_traits(truth, saved):
    bed = Path(saved(truth, "bed")["genotypes"])
    fam = plink_samples(truth).assign(a=truth.traits.iloc[0], b=[0, 1, -9] * 40)
    save(fam, bed.with_suffix(".fam"), header=False)
    traits = read_inputs({"genotypes": bed}).traits
    np.testing.assert_array_equal(traits.loc["phenotype2"], truth.traits.iloc[0])
    np.testing.assert_array_equal(traits.loc["phenotype3"], [0, 1, np.nan] * 40)


def test_a_bim_of_five_columns_with_a_negative_position(truth, saved):
    config = saved(truth, "bed")
    bim = plink_variants(truth).drop(columns="(C)M")
    bim.loc["m1_5", "POS"] = -9
    save(bim, Path(config["genotypes"]).with_suffix(".bim"), header=False)
    cross = read_inputs(config)
    assert list(cross.genotypes.markers["pos"].dropna()) == list(bim["POS"].drop("m1_5"))
    assert "1 marker with no place on the map, kept as unmapped: m1_5" in cross.reading.warnings[0]


@pytest.mark.parametrize(
    ("line", "output"),
    [
        ("plink1.9 --make-bed", "bed"),
        ("plink1.9 --recode A", "raw"),
        ("plink1.9 --recode AD include-alt", "raw"),
        ("plink1.9 --recode A-transpose", "traw"),
        ("plink1.9 --recode vcf-iid", "vcf"),
        ("plink2 --make-pgen", "pgen"),
        ("plink2 --export A", "raw"),
        ("plink2 --export Av", "traw"),
        ("plink2 --export vcf id-paste=iid", "vcf"),
        ("plink2 --export bcf id-paste=iid", "bcf"),
    ],
)
def test_plink_reads_our_file_and_we_read_its_copy(line, output, truth, saved, program):
    config = saved(truth, "bed")
    folder = Path(config["genotypes"]).parent
    program(folder, f"{line} --bfile cross --out copy --memory 1000 --threads 1")
    config["genotypes"] = folder / f"copy.{output}"
    if output == "raw":
        config["markers"] = save(truth.markers[["chrom", "pos"]], folder / "m.tsv", "marker")
    if output in ("traw", "vcf", "bcf"):
        config["strata"] = save(truth.facts, folder / "s.tsv", "id")
    cross = assert_calls(config, truth)
    np.testing.assert_array_equal(cross.genotypes.male, truth.male)
    assert not cross.reading.warnings
    assert len(companion_files(config)) == (2 if output in ("bed", "pgen") else 0)


@pytest.mark.parametrize(
    ("line", "output"),
    [
        ("plink2 --vcf cross.vcf dosage=DS --make-pgen --out copy", "copy.pgen"),
        ("bcftools view cross.vcf -Ob -o copy.bcf", "copy.bcf"),
        ("bcftools view cross.vcf -Ou -o copy.bcf", "copy.bcf"),
    ],
)
def test_dosages_that_other_programs_convert(line, output, saved, program):
    truth = breed(chromosomes=("1", "2")).with_missing(0.03, np.random.default_rng(0))
    truth = replace(truth, calls=truth.calls * 0.75 + 0.125)
    config = saved(truth, cells=truth.calls.astype(object).fillna("."), keys="DS")
    folder = Path(config["genotypes"]).parent
    program(folder, line)
    assert_calls(config | {"genotypes": folder / output}, truth)


def test_a_pgen_drops_and_counts_multiallelic_variants(saved, program):
    truth = breed(chromosomes=("1", "2"))
    truth.markers.loc["m1_0", "alt"] = "AT,AC"
    cells = spelt(truth.calls, ("0/0", "0/1", "1/1"), ".")
    cells.iloc[0, :2] = ["1/2", "2/2"]
    config = saved(truth, cells=cells)
    folder = Path(config["genotypes"]).parent
    program(folder, "plink2 --vcf cross.vcf --make-pgen --out copy")
    cross = assert_calls(
        config | {"genotypes": folder / "copy.pgen"}, replace(truth, calls=truth.calls[1:])
    )
    assert "1 site with more than two alleles" in cross.reading.warnings[0]


@pytest.mark.parametrize("name", ["bcf", "pgen"])
def test_a_truncated_binary_file(name, truth, saved, refusal):
    config = saved(truth, name)
    path = Path(config["genotypes"])
    path.write_bytes(path.read_bytes()[:-100])
    assert "truncated" in refusal(config)


def test_a_file_cut_between_bgzips_blocks(truth, saved):
    config = saved(truth, "bcf")
    path = Path(config["genotypes"])
    path.write_bytes(path.read_bytes()[:-28])
    assert "Is it truncated?" in read_inputs(config).reading.warnings[0]


def test_rqtl_reads_our_file_and_we_read_its_copy(saved, need):
    need(has_rqtl(), "R/qtl is not installed")
    truth = breed().with_missing(0.03, np.random.default_rng(0))
    truth.calls.loc["mX_4", "s2"] = 1  # impossible in a male
    config = saved(truth, "rqtl")
    folder = Path(config["genotypes"]).parent
    code = """
        x <- read.cross("csv", file="cross.csv", estimate.map=FALSE)
        write.cross(x, "csv", "copy")
        calls <- pull.geno(x)
        calls[, 25:36] <- qtl:::reviseXdata(
            "f2", "simple", getsex(x), geno=pull.geno(x, "X"), cross.attr=attributes(x))
        write.csv(cbind(calls, male=getsex(x)$sex), "read.csv", row.names=FALSE)
    """
    run_rqtl(code, folder)
    theirs = pd.read_csv(folder / "read.csv")
    ours, copy = read_inputs(config), read_inputs({"genotypes": folder / "copy.csv"})
    pd.testing.assert_frame_equal(frame(copy.genotypes), frame(ours.genotypes))
    np.testing.assert_array_equal(ours.genotypes.male, theirs.pop("male"))
    np.testing.assert_array_equal(ours.genotypes.missing, theirs.isna().T)
    np.testing.assert_array_equal(frame(ours.genotypes)[:24], theirs.T[:24] - 1)


def test_trailing_tabs_are_passed_over_and_a_site_made_a_comment_is_named(truth, saved):
    config = saved(truth)
    lines = Path(config["genotypes"]).read_text().splitlines()
    first = sum(line.startswith("#") for line in lines)
    lines[first] = f"#{lines[first]}"
    Path(config["genotypes"]).write_text("".join(f"{line}\t\t\n" for line in lines))
    cross = assert_calls(config, replace(truth, calls=truth.calls[1:]))
    assert cross.reading.warnings == [
        f'{config["genotypes"]}: rows that begin with "#" were skipped: line {first + 1}.'
    ]


def test_a_stretch_of_zero_bytes_hides_no_site(truth, saved, refusal):
    path = Path((config := saved(truth))["genotypes"])
    text = path.read_bytes()
    start = text.index(b"\tGT\t")
    end = text.index(b"\tGT\t", start + 1)
    path.write_bytes(text[:start] + bytes(end - start) + text[end:])
    assert "zero bytes" in refusal(config)
