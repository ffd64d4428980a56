"""Genotype probabilities, against R/qtl and against the truth of a simulation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from in_memory import impute_genotypes, merge_profiles, read_inputs
from rqtl import clean, has_rqtl, run_rqtl

from geoperm.clean.outputs import members_table, write_profiles
from geoperm.data.genotypes import MISSING, Genotypes
from geoperm.data.simulate import simulate_cross

CROSSES = """
    set.seed(1)
    data(hyper, fake.f2, listeria)
    map <- sim.map(c(80, 60), 7, include.x=TRUE)
    lines <- function(type, map) sim.cross(map, n.ind=60, type=type, missing.prob=0.3)
    f2x <- sim.cross(map, n.ind=80, type="f2", missing.prob=0.3)
    f2x$pheno$sex <- rep(c("f", "m"), 40)
    f2x$pheno$pgm <- rep(c(0, 0, 1, 1), 20)
    crosses <- list(
        hyper=drop.nullmarkers(hyper), fake.f2=fake.f2, listeria=listeria, f2x=f2x,
        riself=lines("riself", map[1]), risib=lines("risib", map[1])
    )
    for (name in names(crosses)) {
        write.cross(crosses[[name]], "csv", name)
        x <- calc.genoprob(crosses[[name]], step=2.37)
        for (chr in names(x$geno)) {
            p <- x$geno[[chr]]$prob
            if (class(x)[1] == "f2" && chr == "X")
                p <- qtl:::reviseXdata("f2", "simple", getsex(x), prob=p, cross.attr=attributes(x))
            rows <- sub("^loc", paste0("c", chr, ".loc"), dimnames(p)[[2]])
            table <- t(matrix(p, nrow(p)))
            rownames(table) <- rep(rows, dim(p)[3])
            write.table(table, paste0(name, ".", chr), col.names=FALSE)
        }
    }
"""


@pytest.fixture(scope="module")
def folder(need, tmp_path_factory):
    need(has_rqtl(), "R/qtl is not installed")
    folder = tmp_path_factory.mktemp("rqtl")
    run_rqtl(CROSSES, folder)
    return folder


def ours_and_rqtls(folder, name, chromosomes, **changes):
    """For each chromosome, two arrays of positions x samples x genotypes."""
    codes = "CC=0,CB=1,BB=2,not CC=not_0" if name == "listeria" else None
    cross = read_inputs({"genotypes": folder / f"{name}.csv", "genotype_codes": codes})
    genotypes = replace(cross.genotypes, **changes)
    strata = None if cross.strata is None else pd.factorize(cross.strata)[0]
    found = impute_genotypes(genotypes, strata, imputation="probabilities", step=2.37).genotypes
    for chrom in chromosomes:
        table = pd.read_csv(folder / f"{name}.{chrom}", sep=" ", header=None, index_col=0)
        here = found.markers[found.markers["chrom"] == str(chrom)]
        assert set(here["marker"]) == set(table.index)
        yield found.calls[here.index], np.array([table.loc[m].T for m in here["marker"]])


@pytest.mark.parametrize(
    ("name", "chromosomes", "breeding"),
    [
        ("hyper", [*range(1, 20), "X"], "backcross"),
        ("fake.f2", range(1, 20), "intercross"),
        ("listeria", range(1, 20), "intercross"),  # has dominant markers
        ("riself", [1], "riself"),
        ("risib", [1], "risib"),
    ],
)
def test_probabilities_are_rqtls(folder, name, chromosomes, breeding):
    for ours, theirs in ours_and_rqtls(folder, name, chromosomes, breeding=breeding):
        assert ours.dtype == np.float32
        np.testing.assert_allclose(ours, theirs, atol=1e-4)


def test_an_intercross_has_rqtls_probabilities_on_x_in_each_sex_and_direction(folder):
    ((ours, theirs),) = ours_and_rqtls(folder, "f2x", ["X"])
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


def holed(rng, intercross=False, **options):
    """A cross with 40% of its calls hidden, and the true calls."""
    cross = simulate_cross(
        **{"samples": 200, "markers": 80, "traits": 1, "chromosomes": 4} | options,
        intercross=intercross,
    )
    truth = cross.genotypes.to_numpy(dtype=np.int8)
    markers = cross.markers.reset_index().astype({"chrom": "str"})
    genotypes = Genotypes(
        np.where(rng.random(truth.shape) < 0.4, np.int8(MISSING), truth),
        markers.assign(cm=markers["pos"]),
        list(cross.genotypes.columns),
        "three_level" if intercross else "binary",
        breeding="intercross" if intercross else "backcross",
    )
    return genotypes, truth


def probabilities(genotypes, step=0):
    return impute_genotypes(genotypes, imputation="probabilities", step=step)


def in_base_pairs(genotypes):
    markers = genotypes.markers.drop(columns="cm")
    return replace(genotypes, markers=markers.assign(pos=markers["pos"] * 2e6))


@pytest.mark.parametrize("intercross", [False, True])
def test_learnt_distances_predict_hidden_calls_nearly_as_well_as_the_true_map(rng, intercross):
    genotypes, truth = holed(rng, intercross)

    def surprise(given):
        found = probabilities(given).genotypes.calls
        return -np.log(np.take_along_axis(found, truth[..., None], 2)[genotypes.missing]).mean()

    unmapped = replace(genotypes, markers=genotypes.markers.assign(chrom=None, pos=np.nan))
    best = surprise(genotypes)
    assert surprise(in_base_pairs(genotypes)) < 1.03 * best
    assert surprise(replace(genotypes, breeding=None)) < 1.03 * best
    assert surprise(unmapped) < 1.15 * best


def test_pseudomarkers_follow_learnt_distances_on_a_physical_map(rng):
    genotypes, _ = holed(rng)
    imputed = probabilities(in_base_pairs(genotypes), step=5)
    markers = imputed.genotypes.markers
    added = markers[markers["marker"].str.contains("loc")]
    assert "learnt from the calls, since there is no map in cM" in imputed.assumption
    assert added["marker"].iloc[:2].tolist() == ["c1.loc5", "c1.loc10"]
    assert added.groupby("chrom")["pos"].diff().mean() == pytest.approx(5 * 2e6, rel=0.1)
    assert markers.groupby("chrom")["pos"].is_monotonic_increasing.all()


def test_the_genetic_map_orders_the_chain_and_the_physical_map_the_result(rng):
    genotypes, _ = holed(rng)
    order = genotypes.markers.sample(frac=1, random_state=0).sort_values("chrom").index
    markers = genotypes.markers.loc[order].assign(pos=np.arange(80.0)).reset_index(drop=True)
    found = probabilities(replace(genotypes, calls=genotypes.calls[order], markers=markers))
    pd.testing.assert_frame_equal(found.genotypes.markers, markers)
    np.testing.assert_allclose(
        found.genotypes.calls, probabilities(genotypes).genotypes.calls[order]
    )


@pytest.mark.parametrize(("scale", "warns"), [(1, False), (0.01, True), (5, True)])
def test_a_map_in_the_wrong_unit_gets_a_warning(rng, scale, warns):
    genotypes, _ = holed(rng)
    markers = genotypes.markers.assign(cm=genotypes.markers["cm"] * scale)
    warnings = probabilities(replace(genotypes, markers=markers)).warnings
    assert any("Check that the map is in cM" in text for text in warnings) == warns


def test_what_is_known_of_markers_survives_and_the_table_has_expected_genotypes(rng, tmp_path):
    genotypes, _ = holed(rng, intercross=True)
    genotypes = replace(genotypes, markers=genotypes.markers.assign(effect_allele="B"))
    profiles = merge_profiles(clean(genotypes, np.zeros((1, 200)), step=10)[1].genotypes)
    merged = profiles.read()
    assert (merged.kind, merged.breeding) == ("probabilities", "intercross")
    assert merged.markers.set_index("marker").loc["m1", "effect_allele"] == "B"
    np.testing.assert_allclose(merged.markers["cm"], merged.markers["pos"])
    assert "c4.loc10" in set(members_table(profiles)["marker"])
    write_profiles(profiles, tmp_path / "profiles.tsv")
    table = pd.read_csv(tmp_path / "profiles.tsv", sep="\t", index_col="marker")
    assert (list(table.index), list(table)) == (list(merged.markers["marker"]), merged.samples)
    np.testing.assert_allclose(table, merged.calls[..., 1] + 2 * merged.calls[..., 2], atol=6e-5)
