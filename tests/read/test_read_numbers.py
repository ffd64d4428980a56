"""Numbers in genotype files that are not what they seem: codes for missing, rounding, places."""

import itertools
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from diploid_crosses import breed
from hypothesis import given
from hypothesis import strategies as st
from in_memory import as_if_large, read_inputs

import geoperm
from geoperm.base.errors import InputError
from geoperm.read.formats.pieces import plan_pieces

MARKERS, SAMPLES = 120, 80


def write_table(folder, cells):
    names = [f"s{k}" for k in range(cells.shape[1])]
    markers = pd.Index([f"m{k}" for k in range(len(cells))], name="marker")
    tables = {
        "genotypes": pd.DataFrame(cells, markers, names),
        "markers": pd.DataFrame({"chrom": 1, "pos": range(1, len(cells) + 1)}, markers),
        "traits": pd.DataFrame([np.sin(range(len(names)))], pd.Index(["y"], name="trait"), names),
    }
    for key, table in tables.items():
        table.to_csv(folder / f"{key}.tsv", sep="\t")
    return {key: str(folder / f"{key}.tsv") for key in tables}


def haplotypes(rng, kind):
    """Of a cross, of a panel with no linkage, or with neither linkage nor varying frequencies."""
    if kind == "cross":
        start = rng.random(SAMPLES) < 0.5
        return (start + np.cumsum(rng.random((MARKERS, SAMPLES)) < 0.1, axis=0)) % 2
    frequencies = rng.uniform(0.1, 0.9, (MARKERS, 1)) if kind == "panel" else 0.3
    return (rng.random((MARKERS, SAMPLES)) < frequencies).astype(int)


def spelt(copies, codes, hidden, mark):
    return np.where(hidden, mark, np.array(codes.split())[copies])


@pytest.mark.parametrize("mark", ["-9", "9", "99", "-999", "-9.0"])
@pytest.mark.parametrize("codes", ["0 1", "-1 1", "A B", "0 1 2", "-1 0 1", "1 2 3", "A H B"])
def test_a_code_that_no_genotype_has_is_missing(codes, mark, tmp_path):
    rng = np.random.default_rng(0)
    copies = sum(haplotypes(rng, "cross") for _ in codes.split()[1:])
    hidden = rng.random(copies.shape) < 0.1
    found = read_inputs(write_table(tmp_path, spelt(copies, codes, hidden, mark)))
    np.testing.assert_array_equal(found.genotypes.calls, np.where(hidden, -1, copies))
    assert f"{hidden.sum():,} calls of" in found.reading.warnings[0]


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("mark", ["-1", "5", "-9", "99"])
@pytest.mark.parametrize("is_dosage", [False, True])
def test_counts_and_dosages_are_streamed_with_their_code(is_dosage, mark, is_large, tmp_path):
    rng = np.random.default_rng(1)
    copies = haplotypes(rng, "panel") + haplotypes(rng, "panel")
    if is_dosage:
        copies = (0.9 * copies + rng.uniform(0, 0.2, copies.shape)).round(2)
    hidden = rng.random(copies.shape) < 0.05
    hidden[:, 0] = False
    config = write_table(tmp_path, np.where(hidden, mark, copies.astype(str)))
    with as_if_large(1000) if is_large else nullcontext():
        assert bool(plan_pieces([config["genotypes"]], config)) == is_large
        calls = read_inputs(config).genotypes.calls
    np.testing.assert_allclose(calls, np.where(hidden, np.nan if is_dosage else -1, copies), 1e-6)


@pytest.mark.parametrize("name", ["raw", "traw", "bimbam", "hapmap"])
@pytest.mark.parametrize("mark", ["-1", "-9"])
def test_a_format_that_counts_alleles_has_no_negative_call(name, mark, saved):
    cross = breed(chromosomes=("1", "2")).with_missing(0.05, np.random.default_rng(0))
    config = saved(replace(cross, facts=cross.facts[[]]), name)
    right, path = read_inputs(config).genotypes, Path(config["genotypes"])
    text = path.read_text().replace("NN" if name == "hapmap" else "NA", mark)
    path.write_text(text)
    found = read_inputs(config)
    np.testing.assert_array_equal(found.genotypes.calls, right.calls)
    assert f'"{mark}" taken as missing' in " ".join(found.reading.warnings)


@pytest.mark.parametrize("by_sample", [False, True])
@pytest.mark.parametrize("share", [0.08, 0.2])
@pytest.mark.parametrize(
    ("kind", "codes"),
    [
        *itertools.product(["cross", "panel"], ["0 1 -1", "0 1 2", "1 2 0", "1 2 3"]),
        ("cross", "0 2 1"),
        ("cross", "-1 1 0"),
    ],
)
def test_a_third_code_for_missing_is_never_a_genotype(kind, codes, share, by_sample, tmp_path):
    rng, (*codes, mark) = np.random.default_rng(0), codes.split()
    copies = haplotypes(rng, kind)
    hidden = rng.random(copies.shape) < share * (rng.uniform(0, 2, SAMPLES) if by_sample else 1)
    config = write_table(tmp_path, spelt(copies, " ".join(codes), hidden, mark))
    with pytest.raises(InputError, match=f'genotype_codes="{mark}=NA"'):
        read_inputs(config)
    found = read_inputs(config | {"genotype_codes": f"{mark}=NA"}).genotypes
    np.testing.assert_array_equal(found.missing, hidden)


@pytest.mark.parametrize(
    ("kind", "codes", "mark"), [("plain", "0 1", "-1"), ("panel", "-1 1", "0")]
)
def test_a_common_code_for_missing_shows_without_linkage(kind, codes, mark, tmp_path, refusal):
    rng = np.random.default_rng(0)
    cells = spelt(haplotypes(rng, kind), codes, rng.random((MARKERS, SAMPLES)) < 0.2, mark)
    assert f'"{mark}=NA"' in refusal(write_table(tmp_path, cells))


@pytest.mark.parametrize(
    ("case", "keys", "marker", "lod"),
    [
        ("minus_one_missing/g.tsv", {"genotype_codes": "-1=NA"}, "c2m14", 3.856),
        ("haploid_dosages/g.vcf", {"cross_type": "dosage", "min_maf": 0.2}, "v1_9", 9.369),
        ("gp_hds_ignored/gp.vcf", {"cross_type": "dosage"}, "v1_9", 12.368),
        ("gp_hds_ignored/hds.vcf", {"cross_type": "dosage"}, "v1_9", 12.368),
        ("gp_hds_ignored/hdsonly.vcf", {}, "v1_9", 12.368),
        ("pvar_spaces/spaces.pgen", {}, "v1_9", 14.240),
        ("pvar_spaces/mixed.pgen", {}, "v1_9", 14.240),
        ("vcf_mixed_ploidy/tri.vcf", {}, "v1_9", 10.574),
        ("vcf_mixed_ploidy/nonref.vcf", {}, "v1_9", 10.574),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_shared_cases(case, keys, marker, lod, shared_data, refusal):
    path = shared_data.parent / "cases" / case
    config = {"genotypes": path, "traits": path.with_name("t.tsv")}
    if "genotype_codes" in keys:
        config["markers"] = path.with_name("m.tsv")
        assert '"-1=NA"' in refusal(config)
    row = geoperm.map_qtl(**config, **keys, method="direct", max_permutations=1024).eqtl.iloc[0]
    assert (row["marker"], row["lod"]) == (marker, pytest.approx(lod, abs=5e-4))


def test_inbred_lines_do_not_lose_an_allele_to_minus_one(tmp_path, refusal):
    rng = np.random.default_rng(0)
    cells = spelt(haplotypes(rng, "panel"), "0 1", rng.random((MARKERS, SAMPLES)) < 0.2, "-1")
    assert '"-1=NA"' in refusal(write_table(tmp_path, cells) | {"cross_type": "inbred"})


@given(
    seed=st.integers(0, 1000),
    kind=st.sampled_from(["cross", "panel", "plain"]),
    codes=st.sampled_from(["0 1 2", "-1 0 1"]),
    inbreeding=st.sampled_from([0, 0.2, 0.4]),
)
def test_three_true_genotypes_are_kept(tmp_path_factory, seed, kind, codes, inbreeding):
    rng = np.random.default_rng(seed)
    first = haplotypes(rng, kind)
    # A panel's second haplotypes need the same frequencies.
    second = rng.permuted(first, axis=1) if kind == "panel" else haplotypes(rng, kind)
    is_inbred = rng.random(SAMPLES) < inbreeding * (kind != "plain")
    copies = first + np.where(is_inbred, first, second)
    config = write_table(tmp_path_factory.mktemp("g"), np.array(codes.split())[copies])
    np.testing.assert_array_equal(read_inputs(config).genotypes.calls, copies)


@pytest.mark.parametrize(("ploidy", "lowest"), [(6, -3), (6, 0), (10, 0)])
def test_a_polyploids_counts_are_no_codes_for_missing(ploidy, lowest, tmp_path):
    copies = np.random.default_rng(0).binomial(ploidy, 0.55, (MARKERS, SAMPLES))
    found = read_inputs(write_table(tmp_path, copies + lowest) | {"ploidy": ploidy})
    np.testing.assert_array_equal(found.genotypes.calls, copies)


@pytest.mark.parametrize("top", [1, 2])
@pytest.mark.parametrize("is_dosage", [False, True])
def test_rounding_changes_no_scale(is_dosage, top, tmp_path):
    rng = np.random.default_rng(0)
    right = sum(haplotypes(rng, "cross") for _ in range(top)).astype(float)
    if is_dosage:
        right[:, 10:] = rng.uniform(0, top, (MARKERS, SAMPLES - 10)).round(3)
    written = right.copy()
    written[::7][right[::7] == 0], written[::7][right[::7] == top] = -8e-15, top + 2e-7
    found = read_inputs(write_table(tmp_path, written)).genotypes
    np.testing.assert_allclose(found.calls, right, atol=1e-6)
    assert (found.kind == "dosage") == is_dosage


def test_probabilities_off_by_rounding(tmp_path, refusal):
    right = np.eye(3)[np.random.default_rng(0).integers(3, size=(MARKERS, SAMPLES))]
    config = write_table(tmp_path, right[..., 0])
    rows = pd.MultiIndex.from_product([[f"m{k}" for k in range(MARKERS)], ["A", "B", "C"]])

    def write(zero):
        written = np.where(right, 1.0000001, zero).transpose(0, 2, 1).reshape(-1, SAMPLES)
        table = pd.DataFrame(written, rows, [f"s{k}" for k in range(SAMPLES)])
        table.to_csv(config["genotypes"], sep="\t", index_label=["marker", "founder"])

    write(-8e-15)
    np.testing.assert_array_equal(read_inputs(config).genotypes.calls, right)
    write(-0.1)
    assert "add up to 1" in refusal(config)


@pytest.mark.parametrize("mark", [".", ","])
@pytest.mark.parametrize(
    ("name", "suffix"), [("bed", ".bim"), ("pgen", ".pvar"), ("traw", ""), ("hapmap", "")]
)
def test_thousands_in_a_position_are_never_decimals(name, suffix, mark, saved, refusal):
    cross = breed(chromosomes=("1", "2"))
    for scale in (1, 1000):
        right = cross.markers["pos"] * scale
        config = saved(replace(cross, markers=cross.markers.assign(pos=right)), name)
        path = Path(config["genotypes"]).with_suffix(suffix or Path(config["genotypes"]).suffix)
        rows = [line.split("\t") for line in path.read_text().splitlines()]
        grouped = {str(pos): f"{pos:,}".replace(",", mark) for pos in right}
        path.write_text("\n".join("\t".join(grouped.get(c, c) for c in row) for row in rows))
        if scale == 1:
            decimal = "comma" if mark == "." else "point"
            assert f'thousands, set decimal="{{genotypes: {decimal}}}"' in refusal(config)
            config["decimal"] = {"genotypes": decimal}
        np.testing.assert_array_equal(read_inputs(config).genotypes.markers["pos"], right)


@pytest.mark.parametrize(
    "headings", ["pos,Mb", "pos,bp", "place,position", "cM,Mb", "Mb,cM"], ids=str
)
def test_a_gmap_is_in_its_third_column_or_the_one_headed_cm(headings, saved):
    cross = breed(chromosomes=("1", "2"))
    control = Path((config := saved(cross, "qtl2"))["genotypes"])
    cm = cross.markers["pos"] / 100
    columns = [cm**2, cm] if headings.endswith("cM") else [cm, cm**2]
    table = pd.DataFrame(
        {"chr": cross.markers["chrom"], **dict(zip(headings.split(","), columns, strict=True))}
    )
    table.to_csv(control.with_name("wide.csv"), index_label="marker")
    lines = [line for line in control.read_text().splitlines() if line[:4] not in ("gmap", "pmap")]
    control.write_text("\n".join([*lines, "gmap: wide.csv"]))
    markers = read_inputs(config).genotypes.markers
    np.testing.assert_array_equal(markers[["pos", "cm"]].T, [cm, cm])
