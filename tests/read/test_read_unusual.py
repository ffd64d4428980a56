"""Sound populations that a careless guess would merge, drop or recode."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from diploid_crosses import breed, cohort, frame
from format_writers import save
from in_memory import read_inputs

from benchmarks import populations
from benchmarks.unusual import try_one
from geoperm.read.genetics.genes import read_genes


def plain(cross):
    return replace(cross, facts=cross.facts[[]])


def chromosomes(inputs):
    return list(inputs.genotypes.markers["chrom"].unique())


@pytest.mark.parametrize("seed", range(5))  # one for each spelling
@pytest.mark.parametrize("name", populations.POPULATIONS)
def test_least_squares_answer_is_given_or_advised(name, seed, tmp_path):
    outcome = try_one(name, seed, tmp_path)
    assert outcome.verdict != "wrong", outcome
    assert not outcome.false


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", ["sister_lines", "introgression_lines", "breeding_programme"])
def test_relatives_are_not_replicates(name, seed, tmp_path):
    rng = np.random.default_rng(seed)
    population = populations.POPULATIONS[name](rng, 100)
    lines = population.copies.shape[1]
    config = populations.write(tmp_path, rng, population, "counts", rng.normal(size=(1, lines)))
    assert len(read_inputs(config).genotypes.samples) == lines


@pytest.mark.parametrize("size", [5, 16])
@pytest.mark.parametrize("are_errors", [True, False])
def test_errors_are_told_from_a_familys_own_markers(are_errors, size, tmp_path):
    """No markers are linked, and either way two of a group differ at 7% of them."""
    rng = np.random.default_rng(0)
    lines = np.repeat(rng.random((400, 8)) < 0.5, size, axis=1)
    at_risk = 0.036 if are_errors else np.repeat(rng.random((400, 8)) < 0.14, size, axis=1) / 2
    copies = 2 * (lines ^ (rng.random(lines.shape) < at_risk))
    population = populations.Population(copies, np.repeat(list("12345"), 80))
    config = populations.write(tmp_path, rng, population, "counts", rng.normal(size=(1, 8 * size)))
    assert len(read_inputs(config).genotypes.samples) == (8 if are_errors else 8 * size)


def test_replicates_are_found_among_sister_lines(tmp_path):
    rng = np.random.default_rng(0)
    population = populations.sister_lines(rng, 40)
    lines = population.copies.shape[1]
    population.copies = np.repeat(population.copies, 3, axis=1)
    config = populations.write(tmp_path, rng, population, "counts", rng.normal(size=(1, 3 * lines)))
    assert len(read_inputs(config).genotypes.samples) == lines


@pytest.mark.parametrize("kind", ["inbred", "backcross", "f2"])
@pytest.mark.parametrize("absent", [(), (22,), (23,), (22, 23)])
def test_a_species_may_have_26_autosomes(kind, absent, saved):
    names = [str(number) for number in range(1, 27) if number not in absent]
    inputs = read_inputs(saved(plain(breed(kind, 60, names, 5, 0.1)), "table"))
    assert chromosomes(inputs) == names
    assert inputs.genotypes.x_chrom is None


def test_an_autosome_is_not_x_because_the_others_are_distorted(tmp_path):
    for seed in (12, 29):
        assert try_one("distorted_f2", seed, tmp_path).verdict == "right"


@pytest.mark.parametrize(("number", "is_x"), [(22, False), (23, True)])
def test_genes_are_on_x_only_by_its_own_number(number, is_x, saved, tmp_path):
    names = [*map(str, range(1, 22)), "X"]
    cross = cohort(40, names, 4)
    genes = pd.DataFrame(
        {"chrom": [*names[:-1], number], "start": 999, "end": 1000}, cross.traits.index
    )
    config = saved(cross) | {"trait_positions": save(genes, tmp_path / "genes.tsv", "trait")}
    config |= {"scope": "cis"}
    store, traits = read_inputs(config).genotypes, list(genes.index)
    placed, facts = read_genes(config, traits, store)
    assert (placed.loc["onX", "chrom"] == "X") == is_x
    assert any("set x_chrom=22" in text for text in facts["warnings"]) != is_x
    told, _ = read_genes(config | {"x_chrom": str(number)}, traits, store)
    assert told.loc["onX", "chrom"] == "X"


def test_the_ends_that_plink_splits_from_x_are_part_of_it(saved):
    cross = cohort(60, ("1", "PAR1", "X", "PAR2"), 30)
    offset = cross.markers["chrom"].map({"1": 0, "PAR1": 0, "X": 10**6, "PAR2": 10**8})
    cross = replace(cross, markers=cross.markers.assign(pos=cross.markers["pos"] + offset))
    inputs = read_inputs(saved(replace(cross, facts=cross.facts[["sex"]]), "pgen"))
    assert chromosomes(inputs) == ["1", "X"]
    pd.testing.assert_frame_equal(frame(inputs.genotypes), cross.calls)


@pytest.mark.parametrize("sex", ["f", "m"])
def test_x_is_kept_in_one_sex(sex, saved, tmp_path):
    both = cohort(120, ("1", "X"), 40)
    kept = both.facts.index[both.facts["sex"] == sex]
    config = saved(plain(replace(both, calls=both.calls[kept], traits=both.traits[kept])))
    config["covariates"] = save(both.facts.loc[kept, ["sex"]], tmp_path / "c.tsv", "id")
    pd.testing.assert_frame_equal(frame(read_inputs(config).genotypes), both.calls[kept])


def test_a_variant_may_stray_into_another_chromosomes_file(saved):
    cross = plain(cohort(40, ("1", "2"), 30))
    in_first = (cross.markers["chrom"] == "1") ^ cross.markers.index.isin(["m1_9", "m2_20"])
    files = [
        saved(replace(cross, calls=cross.calls[in_file], markers=cross.markers[in_file]))[
            "genotypes"
        ]
        for in_file in (in_first, ~in_first)
    ]
    inputs = read_inputs(saved(cross) | {"genotypes": files})
    pd.testing.assert_frame_equal(frame(inputs.genotypes), cross.calls)
