"""Other tools' files, from end to end."""

import shutil
import subprocess
import zipfile

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from diploid_crosses import breed
from diploid_writers import write_pgen
from format_writers import WRITERS
from running import TABLE, read, run, small_cross, summary
from scipy import stats

FAMILIES = ["table", "excel", "rqtl_csvsr", "qtl2_yaml", "genenetwork", "plink", "bed_tensorqtl"]


def test_one_cross_gives_one_table_in_each_family_of_formats(tmp_path):
    """The readers' own tests show that the other variants give the same cross as these."""
    cross, tables = small_cross(missing=0.02), set()
    for name in FAMILIES:
        (tmp_path / name).mkdir()
        run(tmp_path / name, TABLE, **WRITERS[name](tmp_path / name, *cross))
        # Each format has its own names for the alleles, and only some say how the cross was bred.
        table = read(tmp_path / name).drop(columns=["effect_allele", "other_allele"])
        tables.add(table.drop(columns="allele_frequency").to_csv())
    assert len(tables) == 1


def test_a_pgen_with_a_numbered_x_and_a_file_of_samples_to_exclude(tmp_path):
    config = write_pgen(tmp_path, breed().renamed(X="23"))
    (tmp_path / "out.txt").write_text("s1\ns2\n")
    (tmp_path / "genes.tsv").write_text("trait\tchrom\tstart\tend\nonX\tchrX\t6900\t7100\n")
    files = {"exclude_samples": "out.txt", "trait_positions": "genes.tsv"}
    run(tmp_path, TABLE, "results/loci.tsv", cis_window=3000, **config, **files)
    locus = read(tmp_path, "loci.tsv").set_index("trait").loc["onX"]
    assert (locus["chrom"], locus["cis_trans"]) == ("23", "cis")
    assert set(read(tmp_path)["n"]) == {118}


def test_grav2_has_the_peaks_of_rqtls_marker_regression(shared_data, need, tmp_path):
    load = ["Rscript", "-e", "library(qtl)"]
    need(shutil.which("Rscript") and not subprocess.run(load).returncode, "R/qtl is not installed")
    source = shared_data / "formats/qtl2/grav2.zip"
    run(tmp_path, TABLE, genotypes=source)
    with zipfile.ZipFile(source) as archive:
        traits = pd.read_csv(archive.open("grav2_pheno.csv"), index_col=0).rename(index=str)
    profiles = read(tmp_path, "genotypes/profiles.tsv").set_index("marker")
    head = pd.DataFrame(
        [[1] * len(profiles), range(len(profiles))], ["chrom", "pos"], profiles.index
    )
    cross = pd.concat([head, profiles.T.replace({0: "A", 1: "H"})])
    traits.reindex(cross.index).join(cross).to_csv(tmp_path / "cross.csv", index=False)
    code = f"""
        invisible(capture.output(x <- qtl::read.cross("csv", file="cross.csv", na.strings="")))
        cat(sapply(qtl::scanone(x, pheno.col=1:{traits.shape[1]}, method="mr")[-(1:2)], max))
    """
    lods = subprocess.check_output(["Rscript", "-e", code], cwd=tmp_path, text=True).split()
    np.testing.assert_allclose(read(tmp_path)["lod"], np.array(lods, dtype=float), rtol=1e-5)


@pytest.mark.parametrize("name", ["BXD.geno", "reaper_BXD.txt"])
def test_bxd(shared_data, tmp_path, name):
    folder = shared_data / "formats/genenetwork"
    run(tmp_path, TABLE, genotypes=folder / name, traits=folder / "reaper_traits.txt")
    assert read(tmp_path)["p_perm"].between(0, 1).tolist() == [True] * 4


@pytest.mark.parametrize("threshold", ["residual", "conditional"])
def test_listeria_has_loci_on_chromosomes_5_and_13(shared_data, tmp_path, threshold):
    source = shared_data / "formats/rqtl/listeria.csv"
    run(tmp_path, "results/loci.tsv", genotypes=source, max_loci=2, threshold=threshold)
    loci = read(tmp_path, "loci.tsv")
    assert loci[["rank", "chrom"]].to_numpy().tolist() == [[1, "5"], [2, "13"]]
    assert (loci["p_perm"] < 0.01).all()


def test_iron_is_permuted_within_sex_and_typing_group(shared_data, tmp_path):
    run(tmp_path, genotypes=shared_data / "formats/qtl2/iron.zip")
    facts = summary(tmp_path)
    assert (len(facts["strata"]), facts["typing_groups"], facts["markers_dropped"]) == (8, 2, 0)
    report = (tmp_path / "results/report.html").read_text()
    assert "would drop 36 of 66 markers" in report
    assert "scanned by Haley-Knott regression" in report
    assert read(tmp_path).set_index("trait")["chrom"].to_dict() == {"liver": "16", "spleen": "9"}
    assert "defined for two genotypes only" not in report  # p_geometric was not asked for


def test_matrixeqtls_sample_with_its_covariates(shared_data, tmp_path):
    files = {"genotypes": "SNP", "markers": "snpsloc", "traits": "GE", "covariates": "Covariates"}
    files["trait_positions"] = "geneloc"
    run(
        tmp_path,
        **{key: shared_data / f"formats/matrixeqtl/{name}.txt" for key, name in files.items()},
    )
    best = read(tmp_path).nsmallest(1, "p_nominal").iloc[0]
    genotypes, traits, covariates = (
        pd.read_csv(shared_data / f"formats/matrixeqtl/{name}.txt", sep="\t", index_col=0)
        for name in ("SNP", "GE", "Covariates")
    )
    model = covariates.T.assign(intercept=1, marker=genotypes.loc[best["marker"]])
    fit = sm.OLS(traits.loc[best["trait"]], model).fit()
    assert best["p_nominal"] == pytest.approx(fit.pvalues["marker"], rel=1e-6, abs=0)
    assert best["significant"]


def test_a_four_way_cross_has_the_peak_of_an_analysis_of_variance(tmp_path):
    rng = np.random.default_rng(0)
    # From each parent, 120 gametes with five markers on each of three chromosomes.
    switches = rng.random((2, 120, 15)) < np.tile([0.5, 0.1, 0.1, 0.1, 0.1], 3)
    mother, father = switches.cumsum(axis=2) % 2
    codes = 1 + mother + 2 * father
    y = rng.normal(size=120) + 1.5 * (codes[:, 7] == 2)
    table = pd.DataFrame([np.repeat([1, 2, 3], 5), [0, 11, 22, 33, 44] * 3, *codes]).add_prefix("m")
    table.insert(0, "y", ["", "", *y])
    table.to_csv(tmp_path / "cross.csv", index=False)
    run(tmp_path, TABLE, "results/effects.tsv", genotypes=tmp_path / "cross.csv", kinship="none")
    row, classes = read(tmp_path).iloc[0], [y[codes[:, 7] == code] for code in (1, 2, 3, 4)]
    assert row["marker"] == "m7"
    assert row["statistic"] == pytest.approx(stats.f_oneway(*classes).statistic, rel=0.01)
    effects = read(tmp_path, "effects.tsv")["effect"]
    np.testing.assert_allclose(effects, [own.mean() - y.mean() for own in classes], atol=0.01)
