"""One store, one decoder and one chain: no answer depends on a file's size or on the scope."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cohorts import simulate_cohort
from diploid_crosses import breed
from diploid_writers import DIPLOID_WRITERS
from hypothesis import given, settings
from hypothesis import strategies as st
from in_memory import as_if_large

from benchmarks.cohort import vcf_header, write_bgzf
from geoperm import map_qtl
from geoperm.analysis import batch
from geoperm.base.errors import InputError
from geoperm.clean.merge import merge_profiles
from geoperm.clean.outputs import write_profiles
from geoperm.clean.steps import clean_genotypes
from geoperm.data.genotypes import Genotypes
from geoperm.data.matrix import CallMatrix
from geoperm.data.store import GenotypeStore
from geoperm.read.checks.describe import describe
from geoperm.read.formats import pieces
from geoperm.read.inputs import read_inputs

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CLEANING = {"max_missing": "auto", "min_maf": 0.05, "imputation": "auto", "step": 0}
CLEANING |= {"error_rate": 0, "model": "additive", "scope": "genome"}


def store_of(calls, kind="three_level"):
    markers = pd.DataFrame({"marker": [f"m{k}" for k in range(len(calls))], "chrom": "1"})
    markers["pos"] = np.arange(len(calls), dtype=float)
    samples = [f"s{k}" for k in range(calls.shape[1])]
    return GenotypeStore.of(Genotypes(calls, markers, samples, kind))


@given(seed=st.integers(0, 10**6), markers=st.integers(1, 60), block=st.integers(1, 200))
def test_a_matrix_on_disk_gives_what_an_array_would(seed, markers, block):
    rng = np.random.default_rng(seed)
    values = rng.integers(-1, 3, (markers, 5), dtype=np.int8)
    rows, columns = rng.integers(2 * markers, size=rng.integers(1, 90)), rng.permutation(5)[:3]
    added, patch = rng.integers(9, size=(len(rows), 1)), rng.random(len(rows)) < 0.3
    expected = np.vstack([values, -values])[rows][:, columns] + added
    expected[patch] *= 2
    with tempfile.TemporaryDirectory() as folder, as_if_large(block):
        store_of(values).save(path := Path(folder, "calls"))
        saved = GenotypeStore.open(path).calls
        found = CallMatrix.joined([saved, CallMatrix.of(-values)]).take(rows).columns(columns)
        found = found.recoded(np.add, added)
        found = found.patched(patch, found.take(patch).recoded(lambda block: 2 * block))
        np.testing.assert_array_equal(found.read(), expected, strict=True)
        np.testing.assert_array_equal(np.vstack(list(found.blocks())), expected)
        np.testing.assert_array_equal(found.read(range(1, 70, 3)), expected[1:70:3])


def test_a_store_that_is_cut_short_is_refused(tmp_path):
    store_of(np.ones((900, 50), np.int8)).save(path := tmp_path / "calls")
    opened = GenotypeStore.open(path).calls
    path.write_bytes(path.read_bytes()[:20_000])
    for read in (opened.read, lambda: GenotypeStore.open(path)):
        with pytest.raises(OSError, match="cut short"):
            read()


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), top=st.sampled_from([1, 2, 2.0]), block=st.integers(1, 99))
def test_profiles_are_the_distinct_rows_with_their_means(seed, top, block):
    rng = np.random.default_rng(seed)
    is_dosage = isinstance(top, float)
    truth = pd.DataFrame(rng.integers(top + 1, size=(30, 4)) * (0.75 if is_dosage else 1))
    truth = truth.mask((rng.random((30, 4)) < 0.2) & (np.arange(4) > 0))
    calls = truth.to_numpy(np.float32) if is_dosage else truth.fillna(-1).to_numpy(np.int8)
    kind = "dosage" if is_dosage else "binary" if top == 1 else "three_level"
    expected = truth.T.fillna(truth.mean(axis=1)).T
    with tempfile.TemporaryDirectory() as folder, as_if_large(block):
        profiles = merge_profiles(store_of(calls, kind).with_means())
        write_profiles(profiles, path := Path(folder, "profiles.tsv"))
        written = pd.read_csv(path, sep="\t", index_col="marker")
    assert len(written) == len(expected.drop_duplicates())
    rows = profiles.all_markers["profile"]
    np.testing.assert_allclose(written.iloc[rows], expected, atol=5e-5 if top == 1 else 1e-7)


def cleaned(config):
    inputs = read_inputs(config)
    found = clean_genotypes(inputs.genotypes, inputs.traits.to_numpy(), inputs.strata, CLEANING)
    return found.genotypes.read(), found.dropped, [describe(inputs), *found.facts]


@settings(max_examples=8)
@given(
    seed=st.integers(0, 1000),
    kind=st.sampled_from(["f2", "backcross", "inbred"]),
    name=st.sampled_from(["vcf", "bed", "pgen", "rqtl", "hapmap"]),
    missing=st.sampled_from([0, 0.03, 0.2]),
    block=st.integers(100, 2000),
)
def test_a_file_is_read_and_cleaned_alike_at_any_size(seed, kind, name, missing, block):
    rng = np.random.default_rng(seed)
    cross = breed(kind, seed=seed).with_missing(missing, rng).shuffled(rng)
    cross = cross if name == "rqtl" else cross.flipped(rng.random(len(cross.calls)) < 0.3)
    with tempfile.TemporaryDirectory() as folder:
        config = DIPLOID_WRITERS[name](Path(folder), cross)
        small, dropped, facts = cleaned(config)
        with as_if_large(block):
            large, also_dropped, same_facts = cleaned(config)
    np.testing.assert_array_equal(large.calls, small.calls, strict=True)
    pd.testing.assert_frame_equal(large.markers, small.markers)
    pd.testing.assert_frame_equal(also_dropped, dropped)
    assert same_facts == facts


@pytest.mark.parametrize("errors", [0, 0.002])
def test_hybrids_with_one_tester_are_mapped_at_any_size(tmp_path, errors):
    """Each has one allele of an inbred line, and the tester's, which is REF or ALT by turns."""
    cohort, rng = simulate_cohort(samples=80), np.random.default_rng(0)
    for calls in cohort.calls.values():
        calls[:] = (calls > 0) + rng.integers(2, size=(len(calls), 1))
        calls[rng.random(calls.shape) < errors] = 2
    genes = ["g0", "g1", "g3"]
    cohort.genes, cohort.traits = cohort.genes.loc[genes], cohort.traits.loc[genes]
    for gene, (chrom, start, _) in cohort.genes.iterrows():
        window = cohort.calls[chrom][start // 1000 :][:50]
        cohort.traits.loc[gene] = 5 * window[window.std(axis=1).argmax()] + rng.normal(size=80)
    config = cohort.write(tmp_path) | {"min_maf": 0, "precision": 0.3}
    found = map_qtl(**config).eqtl
    assert found["significant"].all()
    np.testing.assert_allclose(found["effect"].abs(), 5, atol=0.8)
    with as_if_large(50_000):
        pd.testing.assert_frame_equal(map_qtl(**config).eqtl, found)


@pytest.mark.parametrize("scope", ["genome", "cis"])
@pytest.mark.parametrize(("cross_type", "early"), [("dosage", "GT"), (None, "DS")])
def test_a_field_that_begins_late_in_a_vcf_is_the_one_read(
    tmp_path, monkeypatch, scope, cross_type, early
):
    cohort = simulate_cohort(samples=40, variants=1500)
    config = cohort.write(tmp_path) | {
        "scope": scope,
        "cross_type": cross_type,
        "replicates": "keep",
    }
    calls, lines = cohort.calls["chr1"], [vcf_header(cohort.samples, ["chr1"])]
    for number, row in enumerate(calls):
        fields = {"GT": np.array(["0/0", "0/1", "1/1"])[row], "DS": (0.25 + 0.75 * row).astype(str)}
        keys = [early] if number < 1200 else list(fields)
        cells = list(map(":".join, zip(*(fields[key] for key in keys), strict=True)))
        if number == 7 and early == "DS":  # at a site that is dropped in the end
            cells[0] = "bad"
        site = ["chr1", str(1000 * number + 1000), ".", "A", "G", ".", ".", ".", ":".join(keys)]
        lines.append("\t".join([*site, *cells]).encode() + b"\n")
    write_bgzf(lines, Path(config["genotypes"]))
    whole = read_inputs(config)
    monkeypatch.setattr(pieces, "_BYTES_A_PIECE", 8000)
    assert len(pieces.plan_pieces([config["genotypes"]], config)) > 2
    with as_if_large(3000):
        in_regions = read_inputs(config)
    expected = np.vstack([calls[:1200], 0.25 + 0.75 * calls[1200:]]) if cross_type else calls[1200:]
    for inputs in (whole, in_regions):
        np.testing.assert_array_equal(inputs.genotypes.read().calls, expected)
        said = " ".join(inputs.reading.recognised if cross_type else inputs.reading.warnings)
        assert "1,200 sites with no" in said
        assert cross_type or "line 5, 6, 7, 8, 9 and 1,195 more" in said


def test_a_table_in_python_is_named_by_its_key(parts):
    genotypes, markers, traits = parts
    genotypes.iloc[3, 4] = 7
    with pytest.raises(InputError, match=r'^genotypes, line 5: marker m1_3 has "7" for sample s5'):
        map_qtl(genotypes, traits, markers=markers)


def test_a_large_table_of_probabilities_is_not_taken_for_dosages(parts, write):
    genotypes, markers, _ = parts
    config, names = write(parts), pd.Index(range(3), name="genotype")
    chances = np.random.default_rng(0).dirichlet([1, 1, 1], (len(markers), genotypes.shape[1]))
    rows = pd.MultiIndex.from_product([genotypes.index.rename("marker"), names])
    table = pd.DataFrame(np.vstack(chances.transpose(0, 2, 1)), rows, genotypes.columns)
    pd.concat([table, table.rename(index=lambda name: f"{name}b", level=0)]).to_csv(
        config["genotypes"], sep="\t", float_format="%.4f"
    )
    with as_if_large(500):
        found = read_inputs(config).genotypes.read(range(len(markers)))
    np.testing.assert_allclose(found.calls, chances, atol=3e-4)


def test_a_window_is_walked_in_the_order_that_is_asked_for(parts, monkeypatch):
    genotypes, markers, traits = parts
    markers["pos"] = np.tile([3000, 1000, 5000, 2000, 6000, 4000], 3)  # a map that is wrong
    genes = pd.DataFrame({"chrom": "1", "start": 3000, "end": 3000}, traits.index[:1])
    keys = {"markers": markers, "trait_positions": genes, "scope": "cis", "cis_window": 9000}
    steps, build = {}, batch.build_markers
    for choice in ("map", "correlation"):

        def spy(calls, kind, order, *others, choice=choice):
            steps[choice] = np.abs(np.diff(calls[order], axis=0)).sum()
            return build(calls, kind, order, *others)

        monkeypatch.setattr(batch, "build_markers", spy)
        map_qtl(genotypes, traits[:1], **keys, marker_order=choice, precision=0.3)
    assert steps["correlation"] < steps["map"]
