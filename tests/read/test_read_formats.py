"""Every format gives the same cross, and each one's own features are understood."""

import gzip
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from format_writers import WRITERS
from in_memory import read_inputs

from geoperm.data.genotypes import MISSING
from geoperm.read import inputs
from geoperm.read.checks.describe import describe, describe_text
from geoperm.read.formats.companions import companion_files
from geoperm.read.genetics.genes import place_genes, read_gene_positions
from geoperm.read.log import Log


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new, 1))


def test_plain_tables_give_what_was_written(parts, write):
    genotypes, markers, traits = parts
    cross = read_inputs(write(parts))
    assert cross.genotypes.kind == "binary"
    assert cross.genotypes.samples == list(genotypes.columns)
    assert cross.genotypes.calls.dtype == np.int8
    np.testing.assert_array_equal(cross.genotypes.calls, genotypes.fillna(MISSING))
    pd.testing.assert_frame_equal(
        cross.genotypes.markers.iloc[:, :3], markers.astype({"pos": float})
    )
    pd.testing.assert_frame_equal(cross.traits, traits.rename_axis("trait"))
    assert not cross.reading.warnings


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_cross(name, parts, write, assert_same):
    parts[2].iloc[0] = np.random.default_rng(0).normal(size=24)  # all 17 digits
    cross = read_inputs(write(parts, name))
    assert_same(cross, read_inputs(write(parts)))
    assert not cross.reading.warnings


@pytest.mark.parametrize(
    ("name", "breeding", "cm_per_unit"),
    [
        ("table", None, None),
        ("plink", None, None),
        ("rqtl_csv", "backcross", 1),
        ("qtl2_yaml", "riself", 1),
        ("qtl2_json", "backcross", 0.5),
        ("genenetwork", "risib", 0.5),
    ],
)
def test_breeding_and_the_genetic_map(name, breeding, cm_per_unit, parts, write):
    genotypes = read_inputs(write(parts, name)).genotypes
    assert genotypes.breeding == breeding
    assert ("cm" in genotypes.markers) == bool(cm_per_unit)
    if cm_per_unit:
        np.testing.assert_array_equal(genotypes.markers["cm"], parts[1]["pos"] * cm_per_unit)


@pytest.mark.parametrize("name", ["rqtl_csv", "genenetwork", "vcf", "plink", "qtl2_yaml"])
def test_any_format_may_be_gzipped(name, parts, write, assert_same):
    config = write(parts, name)
    plain, path = read_inputs(config), Path(config["genotypes"])
    path.write_bytes(gzip.compress(path.read_bytes()))
    assert_same(read_inputs(config), plain)


@pytest.mark.parametrize("name", ["rqtl_csv", "qtl2_zip", "vcf", "plink"])
def test_markers_and_traits_override_the_cross_file(name, parts, write, assert_same):
    genotypes, markers, traits = parts
    other = write((genotypes, markers.assign(pos=markers["pos"] + 1), traits + 1))
    config = other | {"genotypes": write(parts, name)["genotypes"]}
    assert_same(read_inputs(config), read_inputs(other))


def test_rqtl_without_ids_or_positions(tmp_path):
    path = tmp_path / "cross.csv"
    rows = "1.5,0,a,A,H\n2.5,1,b,H,H\n3,1,a,A,-\n4,0,b,H,A\n"
    path.write_text("weight,Sex,cage,m1,m2\n,,,1,1\n" + rows)
    cross = read_inputs({"genotypes": path, "covariates": "Sex"})
    assert cross.genotypes.samples == ["1", "2", "3", "4"]
    assert cross.genotypes.calls.tolist() == [[0, 1, 0, 1], [1, 1, MISSING, 0]]
    assert list(cross.traits.index) == ["weight"]
    assert list(cross.covariates["Sex"]) == ["female", "male", "male", "female"]
    assert "cage" in " ".join(cross.reading.warnings)


def test_vcf_drops_and_counts_multiallelic_sites(parts, write):
    config = write(parts, "vcf")
    edit(config["genotypes"], "m1_1\tA\tG", "m1_1\tA\tG,T")
    edit(config["genotypes"], "m1_2", ".")
    cross = read_inputs(config)
    assert list(cross.genotypes.markers["marker"][:3]) == ["m1_0", "1:3000", "m1_3"]
    assert "1 site with more than two alleles" in cross.reading.warnings[0]


def test_vcf_dosages(parts, write):
    config = WRITERS["vcf"](Path(write(parts)["genotypes"]).parent, *parts, ("0.1", "1.9", "."))
    path = Path(config["genotypes"])
    path.write_text(path.read_text().replace("\tGT\t", "\tDS\t"))
    genotypes = read_inputs(config).genotypes
    assert genotypes.kind == "dosage"
    np.testing.assert_allclose(genotypes.calls, 0.1 + 1.8 * parts[0], rtol=1e-6)


@pytest.mark.parametrize("call", ["x/y", "", "0/2", "0//1"])
def test_vcf_error_names_the_line(call, parts, write, refusal):
    config = write(parts, "vcf")
    edit(config["genotypes"], "./.", call)
    assert "cross.vcf, line 5" in refusal(config)


def test_plink_files_must_agree(parts, write, refusal):
    config = write(parts, "plink")
    bed = Path(config["genotypes"])
    bed.write_bytes(bed.read_bytes()[:-1])
    assert "truncated" in refusal(config)
    bed.with_suffix(".fam").unlink()
    assert "cross.fam: there is no such file" in refusal(config)


def test_plink_phenotype_is_a_trait(parts, write):
    bed = Path(write(parts, "plink")["genotypes"])
    rows = [f"f s{i + 1} 0 0 1 {i / 2 if i else -9}\n" for i in range(24)]
    bed.with_suffix(".fam").write_text("".join(rows))
    traits = read_inputs({"genotypes": bed}).traits
    np.testing.assert_array_equal(traits.iloc[0, :3], [np.nan, 0.5, 1])


def test_qtl2_refuses_more_than_two_founders_without_their_genotypes(parts, write, refusal):
    config = write(parts, "qtl2_yaml")
    edit(config["genotypes"], "riself", "riself8")
    assert "riself8" in refusal(config)


def test_a_zip_is_never_unpacked(parts, write, refusal):
    config = write(parts, "qtl2_zip")
    folder = Path(config["genotypes"]).parent
    read_inputs(config)
    with zipfile.ZipFile(config["genotypes"], "w") as archive:
        archive.writestr("cross.yaml", "geno: ../geno.csv")
    assert "not in the zip" in refusal(config)
    assert [path.name for path in folder.iterdir()] == ["cross.zip"]


def test_a_workbook_with_several_sheets_needs_a_choice(parts, write, refusal, assert_same):
    config = write(parts)
    clean, path = read_inputs(config), Path(config["traits"]).with_suffix(".xlsx")
    with pd.ExcelWriter(path) as book:
        (parts[2] * 2).to_excel(book, sheet_name="raw")
        parts[2].to_excel(book, sheet_name="final", startrow=2, startcol=1)
    assert "raw, final" in refusal(config | {"traits": path})
    assert_same(read_inputs(config | {"traits": path, "sheet": {"traits": "final"}}), clean)


def test_gene_names_that_became_dates(parts, write):
    config = write(parts)
    path = Path(config["traits"]).with_suffix(".xlsx")
    parts[2].rename(index={"tA": pd.Timestamp("2021-09-02")}).to_excel(path)
    assert "dates: 2021-09-02" in read_inputs(config | {"traits": path}).reading.warnings[0]


@pytest.mark.parametrize("name", ["bed_tensorqtl", "bed_qtltools"])
def test_a_bed_gives_trait_positions(name, parts, write):
    positions = read_gene_positions(write(parts, name), Log())
    assert list(positions.index) == list(parts[2].index)
    assert positions.iloc[0].to_dict() == {"chrom": "1", "start": 101, "end": 200}


def test_trait_positions(parts, write, refusal, tmp_path):
    config, path = write(parts), tmp_path / "genes.tsv"
    assert read_gene_positions(config, Log()) is None
    config["trait_positions"] = path
    path.write_text("geneid\tchr\tleft\tright\ntA\tchr1\t90\t10\n")
    cross, log = read_inputs(config), Log()
    genes = read_gene_positions(config, log)
    genes = place_genes(genes, list(cross.traits.index), cross.genotypes.markers, log)
    assert genes.loc["tA"].to_list() == ["1", 10, 90]
    assert "3 traits with no position" in log.warnings[0]
    assert place_genes(genes.assign(end=9e7), ["tA"], cross.genotypes.markers, log).empty
    assert "unit of the marker map" in log.warnings[-1]
    edit(path, "tA", "other")
    assert "Use the same names" in refusal(config)


def test_companions_are_the_other_files_read(parts, write):
    for name in ("plink", "qtl2_yaml", "qtl2_zip", "table"):
        config = write(parts, name)
        others = set(read_inputs(config).reading.checksums()) - set(config.values())
        assert set(map(str, companion_files(config))) == others
    assert companion_files({}) == companion_files({"genotypes": "absent", "limits": "x"}) == []


def test_companions_import_nothing_heavy():
    code = (
        "import sys, geoperm.read.formats.companions; print({'numpy', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_description_is_plain_json(parts, write):
    genotypes, markers, traits = parts
    summary = describe(inputs.read_inputs(write((genotypes, markers, traits.drop(columns="s9")))))
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary
    assert (summary["samples"], summary["markers"], summary["traits"]) == (23, 18, 4)
    assert "g.tsv: s9" in describe_text(summary)


@pytest.mark.parametrize("name", ["table", "table_transposed", "table_decimal_comma"])
def test_the_parser_for_large_tables_gives_the_same_cross(
    name, parts, write, assert_same, monkeypatch
):
    config = write(parts, name)
    expected = read_inputs(config)
    monkeypatch.setattr("geoperm.read.tables.numbers._WORTH_A_KERNEL", 0)
    assert_same(read_inputs(config), expected)


@pytest.mark.parametrize(
    ("name", "file", "separator", "column"),
    [
        ("genenetwork", "cross.geno", "\t", 2),
        ("qtl2_json", "gmap.csv", ",", 2),
        ("plink", "*.bim", "\t", 2),
    ],
)
def test_words_among_the_cm_are_counted_where_positions_are_physical(
    name, file, separator, column, parts, write, assert_same
):
    config = write(parts, name)
    before, (path,) = read_inputs(config), Path(config["genotypes"]).parent.glob(file)
    rows = [line.split(separator) for line in path.read_text().splitlines()]
    rows[-1][column] = rows[-3][column] = "added"
    path.write_text("\n".join(map(separator.join, rows)))
    after = read_inputs(config)
    assert_same(after, before)
    (warning,) = set(after.reading.warnings) - set(before.reading.warnings)
    assert "2 words in the column" in warning
    assert "added" in warning


def test_a_word_among_the_only_positions_is_refused(parts, write, refusal):
    config = write(parts, "genenetwork")
    edit(config["genotypes"], "\t3000\t", "\tadded\t")
    assert 'the position "added" is not a number' in refusal(config)
