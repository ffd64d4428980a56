"""Against reference values for the paper's cross."""

from dataclasses import replace

import numpy as np
import pytest
from in_memory import filter_markers, impute_genotypes, read_inputs

from geoperm import permutation_test
from geoperm.data.genotypes import MISSING


def test_the_default_method_agrees_with_the_reference(yeast):
    profiles, traits, reference = yeast
    table = permutation_test(profiles, traits)
    np.testing.assert_allclose(table["p_nominal"], reference["p_nominal"], rtol=1e-8)
    assert table["marker"].tolist() == reference["marker"].tolist()
    assert (table["p_perm_se"] <= 0.05 * table["p_perm"]).all()
    assert ((table["p_perm"] / reference["p_importance"] - 1).abs() < 0.25).mean() >= 0.99
    z = (table["p_perm"] - reference["p_importance"]) / np.hypot(
        table["p_perm_se"], reference["p_importance_se"]
    )
    assert abs(z.mean()) < 0.2
    assert 0.8 < z.std() < 1.2


def test_direct_permutation_agrees_with_the_reference_counts(yeast):
    profiles, traits, reference = yeast
    reference = reference[reference["exceedances"] > 1e-4 * reference["permutations"]]
    table = permutation_test(profiles, traits.loc[reference.index], method="direct", flips=0)
    expected = reference["exceedances"] / reference["permutations"]
    error = np.sqrt(reference["exceedances"]) / reference["permutations"]
    z = (table["p_perm"] - expected) / np.hypot(table["p_perm_se"], error)
    assert len(z) > 100
    assert z.abs().max() < 4
    assert abs(z.mean()) < 0.3


def test_imputation_restores_as_many_calls_as_the_nearest_marker(shared_data):
    files = {"genotypes": "genotypes.tsv", "markers": "markers.tsv", "traits": "expression.tsv.gz"}
    cross = read_inputs({key: shared_data / "yeast" / name for key, name in files.items()})
    genotypes = filter_markers(cross.genotypes, 0.1).genotypes
    along = (genotypes.markers["chrom"].astype(int) * 1e8 + genotypes.markers["pos"]).to_numpy()
    ours, nearest = [], []
    for seed in range(10):
        hidden = (
            np.random.default_rng(seed).random(genotypes.calls.shape) < 0.02
        ) & ~genotypes.missing
        calls = np.where(hidden, np.int8(MISSING), genotypes.calls)
        imputed = impute_genotypes(replace(genotypes, calls=calls)).genotypes.calls
        ours += (imputed == genotypes.calls)[hidden].tolist()
        for sample, holes in enumerate(hidden.T):
            known = np.flatnonzero(calls[:, sample] != MISSING)
            copied = known[np.abs(along[holes, None] - along[known]).argmin(axis=1)]
            nearest += (calls[copied, sample] == genotypes.calls[holes, sample]).tolist()
    assert np.mean(nearest) == pytest.approx(0.993, abs=0.001)
    assert np.mean(ours) >= np.mean(nearest)
    assert f"{np.mean(ours):.1%}" >= "99.3%"
