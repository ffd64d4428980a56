"""Kinship files: named, and as GEMMA and PLINK write them."""

import csv
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from in_memory import read_inputs


@pytest.fixture
def plink_cross(simulate, write):
    """Its samples are in the file backwards. Also returns their calls, in natural order."""
    genotypes, markers, traits = simulate(samples=12, per_chrom=20)
    return write((genotypes.iloc[:, ::-1], markers, traits), "plink"), 2 * genotypes.to_numpy()


def relationships(calls, standardised):
    calls = calls[calls.std(axis=1) > 0]
    means = calls.mean(axis=1, keepdims=True)
    rows = (calls - means) / (np.sqrt(means * (2 - means)) if standardised else 1)
    return rows.T @ rows / np.mean(np.sum(rows**2, axis=0))


@pytest.mark.parametrize(
    ("line", "output"),
    [
        ("plink1.9 --make-rel", "k.rel"),
        ("plink1.9 --make-rel square0 gz", "k.rel.gz"),
        ("plink1.9 --make-rel bin", "k.rel.bin"),
        ("plink1.9 --make-grm-gz", "k.grm.gz"),
        ("plink1.9 --make-grm-bin", "k.grm.bin"),
        ("plink2 --bad-freqs --make-rel square", "k.rel"),
        ("plink2 --bad-freqs --make-rel triangle bin4", "k.rel.bin"),
        ("plink2 --bad-freqs --make-grm-list", "k.grm"),
    ],
)
def test_what_plink_writes(plink_cross, need, tmp_path, line, output):
    need(shutil.which(line.split()[0]), f"{line.split()[0]} is not installed")
    config, calls = plink_cross
    stem = Path(config["genotypes"]).with_suffix("")
    words = [*line.split(), "--bfile", stem, "--maf", "0.01", "--out", tmp_path / "k"]
    subprocess.run(words, check=True, capture_output=True)
    found = read_inputs(config | {"kinship": tmp_path / output}).kinship
    np.testing.assert_allclose(found, relationships(calls, True), atol=1e-4)


def test_what_gemma_writes_is_in_the_order_of_the_genotype_file(plink_cross, need, tmp_path):
    need(shutil.which("gemma"), "GEMMA is not installed")
    config, calls = plink_cross
    (tmp_path / "trait").write_text("".join(f"{k}\n" for k in range(12)))
    stem = Path(config["genotypes"]).with_suffix("")
    words = ["gemma", "-bfile", stem, "-p", "trait", "-gk", "-o", "k"]
    subprocess.run(words, check=True, capture_output=True, cwd=tmp_path)
    found = read_inputs(config | {"kinship": tmp_path / "output/k.cXX.txt"}).kinship
    np.testing.assert_allclose(found, relationships(calls, False), atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}, {"index_label": False}])
def test_a_named_matrix_is_matched_by_name(plink_cross, tmp_path, options):
    config, calls = plink_cross
    names = [f"S{k}" for k in range(1, 13)]
    table = pd.DataFrame(5 * relationships(calls, False), names, names)
    table.sample(frac=1, random_state=1).to_csv(tmp_path / "k.csv", **options)
    found = read_inputs(config | {"kinship": tmp_path / "k.csv"}).kinship
    np.testing.assert_allclose(found, relationships(calls, False), atol=1e-12)


def test_a_column_of_remarks_is_left_unread(plink_cross, tmp_path):
    config, calls = plink_cross
    names = [f"s{k}" for k in range(1, 13)]
    table = pd.DataFrame(relationships(calls, False), names, names)
    table.assign(family="Smith").iloc[:, ::-1].to_csv(tmp_path / "k.csv")
    found = read_inputs(config | {"kinship": tmp_path / "k.csv"}).kinship
    np.testing.assert_allclose(found, table, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "minus"),
    [
        ({"quoting": csv.QUOTE_ALL}, "-"),
        ({"sep": ";"}, "-"),
        ({"sep": ";", "decimal": ","}, "-"),
        ({"sep": "\t", "decimal": ","}, "\u2212"),
    ],
)
def test_a_matrix_without_names_from_a_spreadsheet(plink_cross, tmp_path, options, minus):
    config, calls = plink_cross
    expected = relationships(calls, False)
    text = pd.DataFrame(expected[::-1, ::-1]).to_csv(header=False, index=False, **options)
    (tmp_path / "k.csv").write_text(text.replace("-", minus), encoding="utf-8")
    found = read_inputs(config | {"kinship": tmp_path / "k.csv"}).kinship
    np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("k.txt", "1 0 0\n0 1 0\n0 0 1\n", "needs 12 rows of 12 numbers"),
        ("k.txt", "1 0 0 0\n0 1 x 0\n", 'line 2 has "x"'),
        ("k.txt", "NA 0 0 0\n0 1 0 0\n", 'line 1 has "NA"'),
        ("k.txt", "Title\n1,0,0,0\n0,1,0,0\n", "remove the lines above it"),
        ("k.tsv", "id\ts1\ts2\ns1\t1\tx\ns2\t0\t1\n", 'the row of s1 has "x" for sample s2'),
        ("k.rel", "1\n0 1\n", "needs k.rel.id beside it"),
        ("k.king", "0.5\n", "no covariances"),
        ("k.tsv", "id\ts1\ts2\ns1\t1\t0\ns2\t0\t1\n", "lacks 10 of the 12 samples, such as s3"),
    ],
)
def test_a_matrix_that_does_not_fit_is_refused(plink_cross, refusal, tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    assert message in refusal(plink_cross[0] | {"kinship": tmp_path / name})
