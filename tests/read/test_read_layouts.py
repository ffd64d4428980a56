"""Tables as other programs write them, and the companions of a genotype file."""

import io
import json
import re
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import yaml
from diploid_crosses import breed, cohort
from format_writers import save
from in_memory import read_inputs

from geoperm.read.genetics.genes import read_gene_positions
from geoperm.read.log import Log


@pytest.fixture
def cross():
    lines = breed("inbred", 30, "123", 8, 0.15)
    return replace(lines, facts=lines.facts[[]])


@pytest.fixture
def config(cross, saved):
    return saved(cross, "table")


def rewritten(path, change):
    Path(path).write_text(change(Path(path).read_text()))


def compress(path):
    with pa.CompressedOutputStream(f"{path}.zst", "zstd") as stream:
        stream.write(Path(path).read_bytes())
    Path(path).unlink()
    return f"{path}.zst"


@pytest.mark.parametrize("columns", [["rna", "dna"], ["dna", "rna"], ["tissue", "dna", "rna"]])
@pytest.mark.parametrize("header", [True, False])
def test_sample_map(columns, header, cross, config, refusal, tmp_path):
    names = pd.DataFrame({"dna": cross.traits.columns, "rna": "lib-" + cross.traits.columns[::-1]})
    save(cross.traits.set_axis(names["rna"], axis=1), config["traits"], "trait")
    assert "sample_map" in refusal(config)
    path = save(names.assign(tissue="liver")[columns], tmp_path / "names.tsv", header=header)
    inputs = read_inputs(config | {"sample_map": path})
    np.testing.assert_array_equal(inputs.traits, cross.traits)
    np.testing.assert_array_equal(2 * inputs.genotypes.calls, cross.calls)


def test_a_long_table_gives_line_means(cross, config):
    rng = np.random.default_rng(0)
    plots = pd.MultiIndex.from_product([[2020, 2021, 2022], cross.calls.columns])
    long = plots.to_frame(index=False, name=["year", "line"]).assign(height=rng.normal(size=90))
    save(long.sample(frac=1, random_state=0), config["traits"])
    inputs = read_inputs(config)
    means = long.groupby("line", sort=False)[["height"]].mean().T
    pd.testing.assert_frame_equal(inputs.traits, means, check_names=False)
    assert not inputs.reading.warnings


def test_tassels_phenotypes(cross, config):
    table = cross.traits.T.assign(Q1=np.linspace(0, 1, 30), block=np.arange(30) % 3)
    roles = "<Phenotype>\ntaxa\tdata\tdata\tdata\tcovariate\tfactor\n"
    Path(config["traits"]).write_text(roles + table.to_csv(sep="\t", index_label="Taxa"))
    inputs = read_inputs(config)
    pd.testing.assert_frame_equal(inputs.traits, cross.traits, check_names=False)
    advice = re.search(r"covariates=(\S+)\.", inputs.reading.warnings[0])[1]
    assert read_inputs(config | {"covariates": advice}).covariates["block"].nunique() == 3


@pytest.mark.parametrize("key", ["genotypes", "markers", "traits"])
@pytest.mark.parametrize("form", ["zst", "parquet", "indexed parquet", "numbered", "gaps"])
def test_a_table_in_another_form(key, form, config, assert_same):
    expected, table = read_inputs(config), pd.read_csv(config[key], sep="\t")
    if form == "zst":
        config[key] = compress(config[key])
    elif "parquet" in form:
        (table if form == "parquet" else table.set_index(table.columns[0])).to_parquet(config[key])
    else:
        numbers = np.arange(1, len(table) + 1) * (1 + (form == "gaps"))
        table.set_axis(numbers).to_csv(config[key])
    assert_same(read_inputs(config), expected)


def test_a_fault_in_a_column_that_is_not_used(cross, saved, assert_same):
    config = saved(cross, "genenetwork")
    expected = read_inputs(config)
    lines = Path(config["genotypes"]).read_text().splitlines()
    table = pd.read_csv(io.StringIO("\n".join(lines[3:])), sep="\t")
    table.insert(2, "cM", ["added", *range(23)])
    Path(config["genotypes"]).write_text(
        "\n".join([*lines[:3], table.to_csv(None, sep="\t", index=False)])
    )
    inputs = read_inputs(config)
    assert_same(inputs, expected)
    assert '1 word in the column "cM"' in inputs.reading.warnings[0]


def test_a_map_with_other_headings_and_a_semicolon_in_a_cell(cross, config, assert_same):
    expected = read_inputs(config)
    table = cross.markers[["chrom", "pos"]].assign(probe=cross.markers.index, genes="a;b;c;d;e")
    save(table, config["markers"], None, ",")
    assert_same(read_inputs(config), expected)


def test_a_level_of_one_sample_is_named(cross, config, tmp_path):
    sites = pd.DataFrame({"site": ["nroth", *["north"] * 14, *["south"] * 15]}, cross.calls.columns)
    inputs = read_inputs(config | {"covariates": save(sites, tmp_path / "c.tsv", "id")})
    assert "nroth (s1)" in inputs.reading.warnings[0]


def test_a_matrix_with_no_names(cross, config, refusal):
    save(cross.calls, config["genotypes"], header=False, float_format="%g")
    assert "24 rows and 30 columns with no names" in refusal(config)


def test_a_kinship_with_names_for_its_rows_alone(cross, config, refusal, tmp_path):
    matrix = cross.calls.cov()
    named = read_inputs(config | {"kinship": save(matrix, tmp_path / "named.tsv", "id")})
    path = save(matrix.iloc[::-1, ::-1], tmp_path / "rows.tsv", "id", header=False)
    np.testing.assert_allclose(read_inputs(config | {"kinship": path}).kinship, named.kinship)
    matrix.iloc[0, 3] = np.nan
    save(matrix, path, "id", header=False)
    assert 'line 1 has "NA"' in refusal(config | {"kinship": path})


@pytest.mark.parametrize(
    "text",
    [
        "1\t99\t200\ton1\t0\t+\n",
        "phenotype_id\tgroup_id\tchromosome\tphenotype_pos\tstrand\non1\tg\t1\t200\t1\n",
    ],
)
def test_positions_as_a_bare_bed_or_as_qtlmap_has_them(text, config, tmp_path):
    (path := tmp_path / "genes").write_text(text + text.splitlines()[-1].replace("on1", "on2"))
    genes = read_gene_positions(config | {"trait_positions": path}, Log())
    assert genes[["chrom", "end"]].T.to_dict("list") == {"on1": ["1", 200], "on2": ["1", 200]}


def test_the_companions_of_a_pgen(cross, saved, assert_same):
    config = saved(cross, "pgen")
    expected, path = read_inputs(config), Path(config["genotypes"])
    compress(path.with_suffix(".pvar"))
    rewritten(
        path.with_suffix(".psam"), lambda text: "# a remark\n" + text.replace("-9", "-9 more")
    )
    assert_same(read_inputs(config), expected)


def test_plinks_own_output_and_the_advice_for_bgen(saved, need, refusal, tmp_path):
    need(shutil.which("plink2"), "plink2 is not installed")

    def plink(arguments):
        command = ["plink2", *arguments.split(), "--threads", "1", "--memory", "640"]
        subprocess.run(command, check=True, capture_output=True)

    people = cohort(60, per_chrom=300).with_missing(0.1, np.random.default_rng(0))
    config, out = saved(replace(people, facts=people.facts[[]])), tmp_path / "own"
    source = f"--vcf {config['genotypes']} --out {out}"
    plink(f"{source} --maf 0.05 --make-rel")
    assert read_inputs(config | {"kinship": f"{out}.rel"}).kinship.shape == (60, 60)
    plink(f"{source} --export bgen-1.2 ref-first")
    plink(re.search(r"plink2 (.*?), and give", refusal(config | {"genotypes": f"{out}.bgen"}))[1])
    converted = read_inputs(config | {"genotypes": f"{out}.pgen"}).genotypes
    np.testing.assert_array_equal(converted.calls, read_inputs(config).genotypes.calls)


def test_what_a_qtl2_control_file_may_leave_out_or_add(saved, assert_same, tmp_path):
    config = saved(breed("f2", 60, ("1", "2", "X")), "qtl2")
    expected, path = read_inputs(config), Path(config["genotypes"])
    control = yaml.safe_load(path.read_text())
    del control["genotypes"]
    path.write_text(yaml.safe_dump(control))
    assert_same(read_inputs(config), expected)

    with zipfile.ZipFile(tmp_path / "both.zip", "w") as packed:
        packed.writestr("a.json", json.dumps({"geno": "absent.csv"}))
        for file in path.parent.iterdir():
            packed.write(file, file.name)
    assert_same(read_inputs({"genotypes": tmp_path / "both.zip"}), expected)

    halves = re.compile(r"^(mX_[6-9]|mX_1\d),X,", re.M)
    rewritten(path.with_name("gmap.csv"), lambda text: halves.sub(r"\1,X2,", text))
    path.write_text(yaml.safe_dump(control | {"x_chr": ["X", "X2"]}))
    split = read_inputs(config).genotypes
    assert split.x_chroms == ("X", "X2")
    calls = [
        pd.DataFrame(found.calls, found.markers["marker"]).sort_index()
        for found in (split, expected.genotypes)
    ]
    pd.testing.assert_frame_equal(*calls)


def test_check_reads_the_kinship_and_the_groups(cross, config, tmp_path):
    def check(**keys):
        settings = [f"{key}={value}" for key, value in (config | keys).items()]
        command = [sys.executable, "-m", "geoperm", "check", *settings, "--cores", "1"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        return done.returncode, " ".join((done.stdout + done.stderr).split())

    (groups := tmp_path / "groups.txt").write_text("on1 a\non2 a\non2 b\non3 b\n")
    matrix = cross.calls.cov()
    status, said = check(trait_groups=groups, kinship=save(matrix, tmp_path / "k.tsv", "id"))
    assert status == 0
    assert "Kinship is in the model, from the file" in said
    assert "1 trait in several groups: on2" in said
    status, said = check(kinship=save(matrix.iloc[1:, 1:], tmp_path / "k.tsv", "id"))
    assert status == 1
    assert "k.tsv: lacks 1 of the 30 samples" in said
