"""Founder probabilities, against the truth of populations bred in the computer, and R/qtl's."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from breeding import (
    CM,
    FAMILIES,
    intermated,
    selfed,
    sib_mated,
    sisters_and_brothers,
    write_population,
)
from chance import (
    assert_agree,
    mean_of,
)
from in_memory import read_inputs
from rqtl import clean, has_rqtl, run_rqtl

from geoperm.base.errors import InputError
from geoperm.clean.inheritance import descents
from geoperm.clean.outputs import write_profiles
from geoperm.data.genotypes import Genotypes
from geoperm.data.store import GenotypeStore

SHARES = np.array([4, 2, 1, 1])


def breed(rng, crosstype):
    """The number of founders, the true chromosomes, and cross_info."""
    founders = int(crosstype.lstrip("abcdefghijklmnopqrstuvwxyz") or 8)
    order = rng.permuted(np.tile(np.arange(founders), (FAMILIES, 1)), axis=1)
    if crosstype.startswith("riself"):
        bred = {c: selfed(rng, sisters_and_brothers(rng, order, False)[0]) for c in "123"}
        return founders, bred, order + 1
    if crosstype.startswith("risib"):
        return founders, {c: sib_mated(rng, order, c == "X") for c in "12X"}, order + 1
    if crosstype == "magic19":
        return 19, {c: selfed(rng, intermated(rng, [1 / 19] * 19, 3, False)) for c in "123"}, None
    if crosstype == "do":
        return 8, {c: intermated(rng, [1 / 8] * 8, 9, c == "X") for c in "12X"}, [[4]] * FAMILIES
    bred = {c: intermated(rng, SHARES / 8, 6, c == "X") for c in "12X"}
    if crosstype == "genril4":
        bred = {c: pair[[0, 0]] for c, pair in bred.items()}
    return founders, bred, [[6, *SHARES]] * FAMILIES


def cleaned(path, **settings):
    cross = read_inputs({"genotypes": path})
    return clean(cross.genotypes, cross.traits.to_numpy(), cross.strata, **settings)


def write(folder, rng, crosstype, **control):
    founders, bred, cross_info = breed(rng, crosstype)
    control = {"sex": {"covar": "sex"}} | control
    return write_population(folder, rng, crosstype, founders, bred, cross_info, **control), bred


def assert_calibrated(genotypes, bred):
    """Where a founder is said to have a share p, it has that share on average."""
    for chrom, pair in bred.items():
        here = genotypes.markers["chrom"] == chrom
        typed = genotypes.markers["marker"][here].str.split("_").str[1].astype(int)
        said = genotypes.calls[here]
        truth = np.eye(said.shape[2])[np.array(pair)].mean(axis=0).transpose(1, 0, 2)[typed]
        np.testing.assert_allclose(said.sum(axis=2), 1, atol=1e-5)
        bins = np.digitize(said, [0.05, 0.25, 0.45, 0.75, 0.95]).ravel()
        gaps = pd.Series((truth - said).ravel()).groupby(bins).mean()
        assert gaps.abs().max() < 0.06
        assert ((truth - said) ** 2).mean() < 0.3 * truth.var()


@pytest.mark.parametrize(
    "crosstype",
    ["do", "genail4", "genril4", "riself4", "riself16", "risib4", "risib8", "magic19"],
)
def test_founder_probabilities_are_calibrated(rng, tmp_path, crosstype):
    path, bred = write(tmp_path, rng, crosstype)
    plan, imputed = cleaned(path)
    found = imputed.genotypes
    assert (found.kind, found.calls.dtype) == ("probabilities", np.float32)
    assert (found.founders[:2], plan.facts["typing_groups"]) == (["F1", "F2"], 1)
    assert "as given" in imputed.assumption
    assert not imputed.warnings
    assert_calibrated(found, bred)


@pytest.mark.parametrize("control", [{"pmap": "gmap.csv"}, {"cross_info": None}])
def test_they_stay_calibrated_when_distances_must_be_learnt(rng, tmp_path, control):
    path, bred = write(tmp_path, rng, "do", **control)
    imputed = cleaned(path)[1]
    assert "learnt" in imputed.assumption
    assert_calibrated(imputed.genotypes, bred)


def crossovers(rng, folder, crosstype):
    """On autosomes and on any X: those seen and those expected, in each of some new samples."""
    path, bred = write(folder, rng, crosstype)
    genotypes = read_inputs({"genotypes": path}).genotypes
    counts = {"autosomes": np.zeros((2, FAMILIES)), "X": np.zeros((2, FAMILIES))}
    for chrom, pair in bred.items():
        rows = np.flatnonzero(genotypes.markers["chrom"] == chrom)
        count = counts["X" if chrom == "X" else "autosomes"]
        count[0] += np.count_nonzero(np.diff(pair), axis=(0, 2)) / 2
        for descent in descents(genotypes, rows, np.zeros(FAMILIES)):
            kept = np.einsum("kaa,a->k", descent.first.moves(np.diff(CM))[1:], descent.first.shares)
            count[1, descent.samples] += (1 - kept).sum()
    return np.array([own for own in counts.values() if own.any()])


@pytest.mark.parametrize("crosstype", ["do", "genail4", "riself8", "risib8", "magic19"])
def test_the_model_has_as_many_crossovers_as_the_breeding_gave(rng, tmp_path, crosstype):
    counts = np.concatenate([crossovers(rng, tmp_path, crosstype) for _ in range(3)], axis=2)
    # Diversity Outbred mice of this generation average 9.3 meioses, and those bred here have 9.
    allowance = 0.3 / 9 if crosstype == "do" else 0
    for seen, expected in counts:
        assert_agree(mean_of(seen), expected.mean(), allowance)


def test_x_of_two_parent_lines_by_sib_mating_has_the_moves_of_the_breeding(rng):
    lines = 20_000
    calls = sib_mated(rng, np.tile([1, 0], (lines, 1)), on_x=True)[0].T[::10].astype(np.int8)
    markers = pd.DataFrame({"chrom": ["X"] * len(calls)})
    genotypes = Genotypes(calls, markers, [""] * lines, "binary", "X", "risib")
    (descent,) = descents(genotypes, np.arange(len(calls)), np.zeros(lines))
    start, move = descent.first.moves(np.array([10.0]))
    in_each_line = np.eye(4)[2 * calls[:-1] + calls[1:]].mean(axis=0)
    assert_agree(mean_of(in_each_line), np.ravel(start[0][:, None] * move))


def test_a_four_way_cross_has_rqtls_probabilities(need, tmp_path):
    need(has_rqtl(), "R/qtl is not installed")
    code = """
        data(fake.4way)
        x <- subset(fake.4way, chr=c(1, 2, 7))
        x$geno[[1]]$data[1:80, 3] <- rep(11:14, 20)
        for (chr in 1:3) x$geno[[chr]]$map[2, ] <- x$geno[[chr]]$map[1, ]
        maps <- lapply(x$geno, function(chr) chr$map[1, ])
        rows <- rbind(rep(names(maps), lengths(maps)), unlist(maps), pull.geno(x))
        colnames(rows) <- markernames(x)
        write.csv(cbind(y=c("", "", x$pheno[[1]]), rows), "cross.csv", row.names=FALSE)
        p <- lapply(calc.genoprob(x)$geno, function(chr) aperm(chr$prob, c(3, 1, 2)))
        write(unlist(p), "probabilities", 1)
    """
    run_rqtl(code, tmp_path)
    found = cleaned(tmp_path / "cross.csv")[1].genotypes
    assert found.founders == ["AC", "BC", "AD", "BD"]
    np.testing.assert_allclose(
        found.calls.ravel(), np.loadtxt(tmp_path / "probabilities"), atol=1e-4
    )


def test_a_runs_founder_probabilities_can_be_read_back(rng, tmp_path):
    found = cleaned(write(tmp_path, rng, "riself4")[0], step=2.5)[1].genotypes
    write_profiles(GenotypeStore.of(found), tmp_path / "profiles.tsv")
    found.markers.to_csv(tmp_path / "map.csv", index=False)
    files = {"genotypes": "profiles.tsv", "markers": "map.csv", "traits": "pheno.csv"}
    cross = read_inputs({key: tmp_path / name for key, name in files.items()})
    plan, again = clean(cross.genotypes, cross.traits.to_numpy())
    assert (plan.imputation, again.genotypes.founders) == ("given", found.founders)
    assert "c1.loc2.5" in set(again.genotypes.markers["marker"])
    np.testing.assert_allclose(again.genotypes.calls, found.calls, atol=2e-4)
    with pytest.raises(InputError, match="step=1 needs the calls of a cross"):
        clean(cross.genotypes, cross.traits.to_numpy(), step=1)


def test_founders_that_are_coded_the_other_way_round_are_refused(rng, tmp_path):
    cross = read_inputs({"genotypes": write(tmp_path, rng, "riself8")[0]})
    pedigree = replace(cross.genotypes.pedigree, alleles=1 - cross.genotypes.pedigree.alleles)
    with pytest.raises(InputError, match="cannot descend from these founders"):
        clean(replace(cross.genotypes, pedigree=pedigree), cross.traits.to_numpy())
    with pytest.raises(InputError, match="imputation=likeliest needs the calls of two parents"):
        clean(cross.genotypes, cross.traits.to_numpy(), imputation="likeliest")


def test_diversity_outbred_mice_are_read_as_they_come(shared_data):
    plan, imputed = cleaned(shared_data / "multiparent/DOex.zip")
    found = imputed.genotypes
    assert (found.founders, sorted(set(plan.strata))) == (list("ABCDEFGH"), ["female", "male"])
    on_x = found.calls[found.markers["chrom"] == "X"].max(axis=2)
    assert on_x[:, found.male].mean() > 0.85
    assert on_x[:, ~found.male].mean() < 0.6
    assert not imputed.warnings
