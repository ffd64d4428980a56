"""Samples that are not independent: replicates of a line, parents and F1s."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from diploid_crosses import breed, cohort, frame
from format_writers import save
from in_memory import read_inputs

from geoperm import permutation_test

GENOME = tuple("12345678")


def lines_of(kind="inbred", samples=20, per_chrom=7, r=0.15, seed=0):
    truth = breed(kind, samples, GENOME, per_chrom, r, seed)
    return replace(truth, facts=truth.facts[[]])


def replicated(lines, copies, traits=3):
    """Null traits, in which the replicates of a line share most of their value."""
    rng = np.random.default_rng(1)
    line = np.repeat(np.arange(lines.calls.shape[1]), copies)
    names = [f"s{k + 1}_{i}" for i, k in enumerate(line)]
    values = rng.normal(size=(traits, line.max() + 1))[:, line]
    values += rng.normal(0, 0.4, values.shape)
    return replace(
        lines,
        calls=lines.calls.iloc[:, line].set_axis(names, axis=1),
        facts=pd.DataFrame(index=names),
        traits=pd.DataFrame(values, [f"t{i}" for i in range(traits)], names),
    )


def line_of(cross):
    return cross.calls.columns.to_series().str.partition("_")[0].rename("line")


def significant(cross):
    result = permutation_test(frame(cross.genotypes), cross.traits, precision=0.2, flips=0)
    return (result["p_perm"] < 0.05).sum()


def test_line_means_hold_the_level_that_replicates_break(saved):
    written = replicated(lines_of(), 4, traits=40)
    config = saved(written, "table")
    cross, kept = read_inputs(config), read_inputs(config | {"replicates": "keep"})
    means = written.traits.T.groupby(line_of(written), sort=False).mean().T
    np.testing.assert_allclose(cross.traits, means)
    assert "80 samples are replicates of 20 lines" in cross.reading.warnings[0]
    assert "only a kinship can allow" in kept.reading.warnings[1]
    assert significant(cross) <= 5
    assert significant(kept) >= 35


@pytest.mark.parametrize("kind", ["inbred", "f2"])
@pytest.mark.parametrize("copies", [[2] + [1] * 39, [1, 2, 3, 9] * 10, [25] * 40])
@pytest.mark.parametrize("is_mapped", [True, False])
def test_replicates_are_found_however_many(kind, copies, is_mapped, saved):
    lines = lines_of(kind, 40, per_chrom=15)
    config = saved(replicated(lines, copies).with_missing(0.05, np.random.default_rng(0)), "table")
    genotypes = read_inputs(config if is_mapped else config | {"markers": None}).genotypes
    calls = frame(genotypes).to_numpy() * (2 if kind == "inbred" else 1)
    assert calls.shape == lines.calls.shape
    assert ((calls == lines.calls.to_numpy()) | np.isnan(calls)).all()


@pytest.mark.parametrize("error_rate", [0.01, 0.04])
def test_replicates_are_found_in_spite_of_genotyping_errors(error_rate, saved):
    lines = lines_of(samples=30, per_chrom=30)
    written = replicated(lines, 5)
    wrong = np.random.default_rng(0).random(written.calls.shape) < error_rate
    written = replace(written, calls=written.calls.mask(wrong, 2 - written.calls))
    calls = read_inputs(saved(written, "table")).genotypes.calls
    assert (2 * calls != lines.calls.to_numpy()).mean() < 0.002


@pytest.mark.parametrize(
    ("chromosomes", "per_chrom", "r"),
    [("1", 3, 0.1), ("1", 200, 0.003), ("1", 100, 0.03), ("123", 5, 0.1), ("12345", 20, 0.03)],
)
@pytest.mark.parametrize("kind", ["inbred", "f2"])
def test_chance_makes_neither_replicates_nor_parents(kind, chromosomes, per_chrom, r, saved):
    cross = read_inputs(saved(breed(kind, 200, chromosomes, per_chrom, r), "table"))
    assert len(cross.genotypes.samples) == 200
    assert "parent" not in " ".join(cross.reading.warnings)


def test_people_who_share_a_short_stretch_are_not_replicates(saved):
    assert len(read_inputs(saved(cohort(300, per_chrom=60), "table")).genotypes.samples) == 300


def test_a_stray_duplicate_among_many_animals_is_named_and_kept(saved):
    cross = read_inputs(saved(replicated(lines_of("f2", 150, 15), [2] + [1] * 149), "table"))
    assert len(cross.genotypes.samples) == 151
    assert "s1_0 = s1_1" in cross.reading.warnings[0]


@pytest.mark.parametrize("place", ["table", "traits", "covariates"])
@pytest.mark.parametrize("genotyped", ["samples", "lines"])
def test_lines_may_be_named(place, genotyped, saved, tmp_path):
    lines = breed("inbred", 20, "1", 3)
    lines = replace(lines, facts=lines.facts[[]])
    written = replicated(lines, 3)
    line = line_of(written)
    is_direct = genotyped == "samples" or place == "covariates"
    config = saved(written if is_direct else replace(written, calls=lines.calls), "table")
    if place == "table":
        config["replicates"] = save(line.to_frame(), tmp_path / "lines.tsv", "sample")
    else:
        table = written.traits.T.join(line) if place == "traits" else line.to_frame()
        config |= {place: save(table, tmp_path / "own.tsv", "id"), "replicates": "line"}
    cross = read_inputs(config)
    pd.testing.assert_frame_equal(2 * frame(cross.genotypes), lines.calls)
    np.testing.assert_allclose(cross.traits, written.traits.T.groupby(line, sort=False).mean().T)
    assert not cross.reading.warnings


def test_lines_that_the_genotypes_contradict(saved, tmp_path):
    written = replicated(lines_of(), 2)
    line = line_of(written).replace({"s2": "s1"})
    config = saved(written, "table") | {
        "replicates": save(line.to_frame(), tmp_path / "l.tsv", "id")
    }
    assert (
        "unlike those of the first of their line: s2_2, s2_3"
        in read_inputs(config).reading.warnings[0]
    )


def test_what_varies_within_a_line_is_averaged(saved, tmp_path):
    written = replicated(lines_of(), 2)
    names = written.calls.columns
    facts = {"age": np.arange(40.0) ** 2, "site": ["a"] * 20 + ["b"] * 20, "day": ["x", "y"] * 20}
    batch = pd.DataFrame({"batch": ["p", "q"] * 10 + ["p", "p", "q", "q"] * 5}, names)
    config = saved(replace(written, facts=batch), "table")
    config["covariates"] = save(pd.DataFrame(facts, names), tmp_path / "c.tsv", "id")
    cross = read_inputs(config)
    assert cross.strata is None
    assert list(cross.covariates) == ["site", "age", "batch_p"]
    assert cross.covariates.iloc[1].to_list() == ["a", 6.5, 0.5]


def with_founders(cross, **genotypes):
    calls, traits = (
        cross.calls.assign(**genotypes),
        cross.traits.assign(**dict.fromkeys(genotypes, 0)),
    )
    return replace(cross, calls=calls, traits=traits)


def test_parents_are_named_and_can_be_left_out(saved, assert_same):
    progeny = replicated(lines_of(samples=40), 1, traits=60)
    written = with_founders(progeny, P1=0.0, P2=2.0)
    written.traits[["P1", "P2"]] = [-6, 6]
    config = saved(written)
    cross, without = read_inputs(config), read_inputs(config | {"exclude_samples": "P1,P2"})
    assert "exclude_samples=P1,P2" in cross.reading.warnings[0]
    assert_same(without, read_inputs(saved(progeny)))
    assert not without.reading.warnings
    assert significant(without) <= 7


@pytest.mark.parametrize("kind", ["inbred", "backcross", "f2"])
@pytest.mark.parametrize("name", ["vcf", "table"])
def test_parents_and_an_f1_do_not_hide_the_kind_of_cross(kind, name, saved):
    written = with_founders(lines_of(kind, 60, 20, 0.06), A=0.0, B=2.0, F1=1.0)
    written = written.flipped(np.random.default_rng(0).random(160) < 0.5 * (name == "vcf"))
    cross = read_inputs(saved(written, name))
    assert cross.genotypes.kind == ("three_level" if kind == "f2" else "binary")
    assert "exclude_samples=A,B,F1" in " ".join(cross.reading.warnings)


def test_samples_to_exclude_may_be_listed_in_a_file(saved, refusal, tmp_path):
    config, path = saved(lines_of()), tmp_path / "out.txt"
    for text in ("s1\ns3\n", "FID IID\n0 s1\n0 s3\n"):
        path.write_text(text)
        assert read_inputs(config | {"exclude_samples": path}).genotypes.samples[:2] == ["s2", "s4"]
    assert "s99 is neither a file nor a sample" in refusal(
        config | {"exclude_samples": ["s1", "s99"]}
    )
