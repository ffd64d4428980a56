"""A kinship of a genome that is in many scaffolds."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import geoperm
from geoperm.null_model.kinship import leave_one_out

SAMPLES, SCAFFOLDS = 100, 1500


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(0)
    frequency = rng.uniform(0.1, 0.9, (SCAFFOLDS, 1))
    genotypes = pd.DataFrame(rng.binomial(2, frequency, (SCAFFOLDS, SAMPLES)))
    genotypes = genotypes.add_prefix("s").add_prefix("m", axis=0)
    markers = pd.DataFrame({"chrom": [f"scaffold{k}" for k in range(SCAFFOLDS)], "pos": 20_000})
    traits = genotypes.iloc[[7]].set_axis(["trait"]) + rng.normal(0, 0.5, SAMPLES)
    return genotypes, traits, markers.set_axis(genotypes.index)


@pytest.mark.parametrize("kinship", ["overall", "loco"])
def test_no_matrix_is_held_for_each_scaffold(study, kinship):
    genotypes, traits, markers = study
    geoperm.read_study(genotypes[:5], traits, markers=markers, kinship=kinship)  # for its imports
    tracemalloc.start()
    read = geoperm.read_study(genotypes, traits, markers=markers, kinship=kinship)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * SAMPLES**2 * SCAFFOLDS / 3
    assert geoperm.permutation_test(**read.arguments)["marker"].tolist() == ["m7"]


def test_scaffolds_are_left_out_with_their_neighbours_and_chromosomes_alone(study):
    calls = study[0].to_numpy()
    chrom = pd.Series(["long"] * 500 + [f"scaffold{k}" for k in range(SCAFFOLDS - 500)])
    matrices, whole = leave_one_out(np.array_split(calls, 7), chrom)

    def kinship(rows):
        centred = rows - rows.mean(axis=1, keepdims=True)
        products = centred.T @ centred
        return products / products.diagonal().mean()

    np.testing.assert_allclose(whole, kinship(calls), atol=1e-9)
    np.testing.assert_allclose(matrices["long"], kinship(calls[500:]), atol=1e-6)
    together = chrom.map(lambda name: matrices[name] is matrices["scaffold300"]).to_numpy()
    assert 1 < together.sum() < SCAFFOLDS / 50
    np.testing.assert_allclose(matrices["scaffold300"], kinship(calls[~together]), atol=1e-6)
