"""What a VCF or a .pvar says of a site: its filter, quality, ploidy, and fields."""

import shutil
import subprocess
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from in_memory import as_if_large, read_inputs

import geoperm

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SITES, PEOPLE = 30, 60
SAMPLES = [f"s{k}" for k in range(PEOPLE)]
NAMES = np.array([f"v{k}" for k in range(SITES)])
RNG = np.random.default_rng(0)
# Sites x samples x haplotypes: the alleles, and an imputation's chances of ALT.
ALLELES = (RNG.random((SITES, PEOPLE, 2)) < RNG.uniform(0.15, 0.6, (SITES, 1, 1))).astype(int)
CHANCES = np.abs(ALLELES - RNG.uniform(0, 0.1, ALLELES.shape)).round(2)
COPIES, DOSAGES = ALLELES.sum(axis=2), CHANCES.sum(axis=2)
TRAIT = COPIES[9] + RNG.normal(0, 0.5, PEOPLE)
HEADER = """##fileformat=VCFv4.3
##contig=<ID=1>
##contig=<ID=2>
##FILTER=<ID=LowQual,Description="">
##FILTER=<ID=GENOTYPED,Description="">
##FILTER=<ID=GENOTYPED_ONLY,Description="">
##INFO=<ID=R2,Number=1,Type=Float,Description="">
##INFO=<ID=ER2,Number=1,Type=Float,Description="">
##INFO=<ID=DR2,Number=A,Type=Float,Description="">
##INFO=<ID=INFO,Number=1,Type=Float,Description="">
##INFO=<ID=TYPED,Number=0,Type=Flag,Description="">
##FORMAT=<ID=GT,Number=1,Type=String,Description="">
##FORMAT=<ID=DS,Number=A,Type=Float,Description="">
##FORMAT=<ID=HDS,Number=.,Type=Float,Description="">
##FORMAT=<ID=GP,Number=G,Type=Float,Description="">
"""
CONVERSIONS = {
    "bcf": "bcftools view g.vcf -Ob -o g.bcf",
    "pgen": "plink2 --threads 1 --memory 640 --vcf g.vcf --make-pgen --out g",
    "bed": "plink2 --threads 1 --memory 640 --vcf g.vcf --make-bed --out g",
}


def joined(values, mark):
    """Each sample's values as one text."""
    rows = [[mark.join(f"{value:g}" for value in cell) for cell in row] for row in values]
    return np.array(rows, dtype=object)


CALLS = joined(ALLELES, "|")


def genotype_chances():
    first, second = CHANCES.transpose(2, 0, 1)
    both, neither = first * second, (1 - first) * (1 - second)
    return np.stack([neither, 1 - both - neither, both], axis=2)


def write_vcf(folder, cells=CALLS, name="g.vcf", **columns):
    fixed = {"#CHROM": 1, "POS": 1000 * np.arange(1, SITES + 1), "ID": NAMES, "REF": "A"}
    fixed |= {"ALT": "G", "QUAL": ".", "FILTER": "PASS", "INFO": ".", "FORMAT": "GT"} | columns
    table = pd.DataFrame(fixed).join(pd.DataFrame(cells, columns=SAMPLES))
    (folder / name).write_text(HEADER + table.to_csv(sep="\t", index=False))
    pd.DataFrame([TRAIT], ["y"], SAMPLES).to_csv(folder / "t.tsv", sep="\t", index_label="trait")
    return {"genotypes": str(folder / name), "traits": str(folder / "t.tsv")}


@pytest.fixture
def read(need):
    """The inputs by one route: a small or a large VCF, or what another program makes of it."""

    def by_route(config, route="small", **keys):
        if route in CONVERSIONS:
            words, path = CONVERSIONS[route].split(), Path(config["genotypes"])
            need(shutil.which(words[0]), f"{words[0]} is not installed")
            subprocess.run(words, cwd=path.parent, check=True, capture_output=True)
            config = config | {"genotypes": str(path.with_suffix(f".{route}"))}
        with as_if_large(300) if route == "large" else nullcontext():
            found = read_inputs(config | keys)
        return found.genotypes, " ".join(found.reading.warnings)

    return by_route


@pytest.mark.parametrize("route", ["small", "large", "bcf", "pgen"])
def test_filter_and_quality_drop_sites(route, read, tmp_path):
    verdicts = ["PASS", ".", "GENOTYPED", "PASS;GENOTYPED", "GENOTYPED_ONLY"] * 6
    verdicts[3:5] = ["LowQual", "GENOTYPED;LowQual"]
    infos = ["ER2=0.1;R2=0.9"] * SITES
    infos[10:16] = ["R2=0.29", "DR2=0.1", "TYPED;INFO=0.2", "R2=0.3", "TYPED", "ER2=0.1"]
    config = write_vcf(tmp_path, FILTER=verdicts, INFO=infos)
    for keys, dropped, remarks in (
        ({}, [3, 4], ["2 sites dropped for failing FILTER", "keep_filtered"]),
        ({"keep_filtered": True}, [], []),
        ({"min_info": 0.3}, [3, 4, 10, 11, 12], ["3 sites dropped for an", "2 sites with no R2"]),
    ):
        genotypes, warnings = read(config, route, **keys)
        assert genotypes.markers["marker"].tolist() == np.delete(NAMES, dropped).tolist()
        np.testing.assert_array_equal(genotypes.calls, np.delete(COPIES, dropped, axis=0))
        assert all(remark in warnings for remark in remarks) and bool(warnings) == bool(remarks)


@pytest.mark.parametrize("route", ["small", "large", "pgen"])
def test_a_filter_that_leaves_nothing_or_cannot_act_names_its_key(route, read, tmp_path):
    with pytest.raises(ValueError, match=r"no site is left.*keep_filtered=true"):
        read(write_vcf(tmp_path, FILTER="LowQual"), route)
    with pytest.raises(ValueError, match=r"no site is left.*min_info=0.5"):
        read(write_vcf(tmp_path, INFO="R2=0.4"), route, min_info=0.5)
    with pytest.raises(ValueError, match=r"min_info=0.5 needs R2"):
        read(write_vcf(tmp_path), route, min_info=0.5)


def test_a_table_has_no_imputation_quality(parts, write, refusal):
    assert "min_info=0.5 needs R2" in refusal(write(parts) | {"min_info": 0.5})


def test_several_files_are_counted_together_and_one_may_lose_every_site(tmp_path):
    config = write_vcf(tmp_path, FILTER=["LowQual"] + ["PASS"] * 29)
    other = write_vcf(tmp_path, name="a.vcf", FILTER="LowQual", **{"#CHROM": 2})
    config["genotypes"] = [other["genotypes"], config["genotypes"]]
    summary = geoperm.map_qtl(**config, method="direct", max_permutations=1024).summary
    assert summary["markers"] == 29
    assert "1 other file, 31 sites dropped for failing FILTER" in summary["warnings"][0]


def test_a_failed_site_that_is_cut_short_is_refused(tmp_path, refusal):
    config = write_vcf(tmp_path, FILTER=["PASS"] * 29 + ["LowQual"])
    path = Path(config["genotypes"])
    path.write_bytes(path.read_bytes()[:-50])
    assert "truncated" in refusal(config)


@pytest.mark.parametrize("route", ["small", "large", "bcf"])
@pytest.mark.parametrize("form", ["GT:GP", "GP", "GT:HDS", "HDS", "phred", "GT:GP:DS"])
def test_dosages_from_any_field(form, route, read, tmp_path):
    fields = {"GT": CALLS, "HDS": joined(CHANCES, ","), "GP": joined(genotype_chances(), ",")}
    fields["DS"] = joined(DOSAGES[..., None], "")
    if form == "phred":
        form, fields["GP"] = "GP", joined(-10 * np.log10(genotype_chances().clip(1e-9)), ",")
    cells = np.vectorize(lambda *parts: ":".join(parts))(*map(fields.get, form.split(":")))
    cells[2, 3], right = ".", DOSAGES.copy()
    right[2, 3] = np.nan
    config = write_vcf(tmp_path, cells, FORMAT=form)
    np.testing.assert_allclose(read(config, route, cross_type="dosage")[0].calls, right, atol=1e-4)
    if route == "small":
        genotypes, warnings = read(config)
        assert (genotypes.kind == "dosage") == ("GT" not in form)
        assert ("cross_type=dosage" in warnings) == ("GT" in form)


@pytest.mark.parametrize("cell", ["100,0,0", "0.9,0.9,0.1", "-0.5,1,0.5", "0.4", "a,b,c"])
def test_a_gp_that_is_no_probabilities_names_its_line(cell, tmp_path, refusal):
    cells = joined(genotype_chances(), ",")
    cells[2, 3] = cell
    assert "line 19:" in refusal(write_vcf(tmp_path, cells, FORMAT="GP"))


@pytest.mark.parametrize("route", ["small", "large"])
@pytest.mark.parametrize("form", ["GT:DS", "HDS", "GP", "typed sites"])
def test_a_haploid_has_one_copy(form, route, read, tmp_path):
    right, calls = CHANCES[..., 0].copy(), joined(ALLELES[..., :1], "")
    cells = {"HDS": joined(right[..., None], ""), "GP": joined(np.dstack([1 - right, right]), ",")}
    cells = cells.get(form, calls + ":" + cells["HDS"])
    if form == "typed sites":
        form, cells[0], right[0] = ["GT"] + ["GT:DS"] * 29, calls[0], ALLELES[0, :, 0]
    genotypes, _ = read(write_vcf(tmp_path, cells, FORMAT=form), route, cross_type="dosage")
    np.testing.assert_allclose(genotypes.calls, right, atol=1e-6)
    assert genotypes.ploidy == 1


def test_the_frequency_of_haploid_dosages_is_their_mean(tmp_path):
    right = CHANCES[..., 0]
    dosages = joined(right[..., None], "")
    keys = {"cross_type": "dosage", "min_maf": 0.1, "method": "direct", "max_permutations": 1024}
    with pytest.raises(ValueError, match="set ploidy=1"):
        geoperm.map_qtl(**write_vcf(tmp_path, dosages, FORMAT="DS"), **keys)
    config = write_vcf(tmp_path, joined(ALLELES[..., :1], "") + ":" + dosages, FORMAT="GT:DS")
    row = geoperm.map_qtl(**config, **keys).eqtl.iloc[0]
    assert row["marker"] == "v9"
    assert row["allele_frequency"] == pytest.approx(right[9].mean())
    assert row["effect"] == pytest.approx(np.polyfit(right[9], TRAIT, 1)[0], rel=1e-5)


@pytest.mark.parametrize("route", ["small", "large"])
@pytest.mark.parametrize("written_as", [1, 2])
def test_haploids_among_diploids_count_twice(written_as, route, read, tmp_path):
    calls, written, right = CALLS.copy(), DOSAGES.copy(), DOSAGES.copy()
    calls[:, :30] = joined(ALLELES[:, :30, :1], "")
    written[:, :30], right[:, :30] = written_as * CHANCES[:, :30, 0], 2 * CHANCES[:, :30, 0]
    config = write_vcf(tmp_path, calls + ":" + joined(written[..., None], ""), FORMAT="GT:DS")
    np.testing.assert_allclose(read(config, route, cross_type="dosage")[0].calls, right, atol=1e-6)


@pytest.mark.parametrize("route", ["small", "large", "bcf"])
@pytest.mark.parametrize("cross_type", [None, "dosage"])
def test_a_trisomy_is_missing_and_counted(cross_type, route, read, tmp_path):
    cells = CALLS + ":" + COPIES.astype(str).astype(object)
    cells[20:, 0], right = "1/1/1:3", COPIES.astype(float)
    right[20:, 0] = np.nan if cross_type else -1
    config = write_vcf(tmp_path, cells, FORMAT="GT:DS")
    genotypes, warnings = read(config, route, cross_type=cross_type)
    np.testing.assert_array_equal(genotypes.calls, right)
    assert "10 calls with another ploidy" in warnings and "samples s0." in warnings


def test_two_ploidies_of_samples_stop_and_two_of_sites_share_a_scale(read, tmp_path, refusal):
    cells = CALLS.copy()
    cells[:, :20] += "|" + CALLS[:, :20]
    assert "A scan needs one ploidy" in refusal(write_vcf(tmp_path, cells))
    for tetraploid, ploidy in ((5, 2), (25, 4)):
        cells = CALLS.copy()
        cells[:tetraploid] += "|" + CALLS[:tetraploid]
        genotypes, warnings = read(write_vcf(tmp_path, cells))
        np.testing.assert_array_equal(genotypes.calls, COPIES * ploidy / 2)
        assert genotypes.ploidy == ploidy and "5 sites of another ploidy" in warnings


@pytest.mark.parametrize("route", ["small", "large", "bcf", "pgen"])
@pytest.mark.parametrize("mark", ["<*>", "<NON_REF>"])
def test_the_mark_for_any_other_allele_is_no_allele(mark, route, read, tmp_path):
    config = write_vcf(tmp_path, ALT=[f"G,T,{mark}"] + [f"G,{mark}"] * 29)
    genotypes, warnings = read(config, route)
    np.testing.assert_array_equal(genotypes.calls, COPIES[1:])
    assert set(genotypes.markers["effect_allele"]) == {"G"}
    assert "1 site with more than two alleles" in warnings


def test_each_field_beside_the_mark_for_any_other_allele(read, tmp_path):
    cells = CALLS.copy()
    cells[0, 0] = "0/2"
    assert read(write_vcf(tmp_path, cells, ALT="G,<*>"))[0].calls[0, 0] == -1
    for form, cells in (
        ("DS", joined(DOSAGES[..., None], "") + ",0"),
        ("GP", joined(genotype_chances(), ",") + ",0,0,0"),
    ):
        genotypes, _ = read(write_vcf(tmp_path, cells, ALT="G,<*>", FORMAT=form))
        np.testing.assert_allclose(genotypes.calls, DOSAGES, atol=1e-4)


@pytest.mark.parametrize("route", ["small", "large"])
def test_dosages_off_by_rounding_or_coded_as_missing(route, read, tmp_path):
    cells, right = joined(DOSAGES[..., None], ""), DOSAGES.copy()
    cells[:5, 0], right[:5, 0] = (
        ["-8e-15", "2.0000002", "2.001", "-0.000", "-1"],
        [0, 2, 2, 0, np.nan],
    )
    genotypes, _ = read(write_vcf(tmp_path, cells, FORMAT="DS"), route)
    np.testing.assert_allclose(genotypes.calls, right, atol=1e-6)
    assert np.nanmin(genotypes.calls) == 0


@pytest.mark.parametrize(
    "respace",
    [
        lambda number, line: line.replace("\t", " "),
        lambda number, line: line.replace("\t", " " if number % 2 else "\t"),
        lambda number, line: line.replace("\t", "  \t") + " ",
        lambda number, line: line.replace("\t", "\t\t"),
        lambda number, line: line + ("\tFORMAT\ta" if line[0] == "#" else " GT 0/1 more"),
    ],
)
def test_any_white_space_separates_a_pvars_cells(respace, read, tmp_path):
    config = write_vcf(tmp_path, INFO="R2=0.5;ER2=1", FILTER=["LowQual"] + ["PASS"] * 29)
    right, _ = read(config, "pgen")
    lines = [line for line in (tmp_path / "g.pvar").read_text().splitlines() if line[:2] != "##"]
    (tmp_path / "g.pvar").write_text("\n".join(map(respace, range(len(lines)), lines)))
    found, _ = read(config | {"genotypes": str(tmp_path / "g.pgen")}, min_info=0.5)
    pd.testing.assert_frame_equal(found.markers, right.markers)
    np.testing.assert_array_equal(found.calls, COPIES[1:])


def test_a_bim_with_spaces_may_have_semicolons_in_its_names(read, tmp_path):
    config = write_vcf(tmp_path, ID=NAMES.astype(object) + ";rs1")
    right, _ = read(config, "bed")
    (tmp_path / "g.bim").write_text((tmp_path / "g.bim").read_text().replace("\t", " "))
    found, _ = read(config | {"genotypes": str(tmp_path / "g.bed")})
    pd.testing.assert_frame_equal(found.markers, right.markers)
