"""Among many samples, replicates are found without comparing every pair."""

import numpy as np
import pandas as pd
import pytest

from geoperm.data.matrix import CallMatrix
from geoperm.data.store import GenotypeStore
from geoperm.read.genetics import replicates
from geoperm.read.genetics.neighbours import correlated_pairs
from geoperm.read.log import Log


def test_nearly_every_correlated_pair_is_found_and_few_others():
    rng, samples = np.random.default_rng(0), 4000
    values = rng.normal(size=(300, samples)).astype(np.float32)
    r = rng.uniform(0.6, 1, 500)
    values[:, 500:1000] = r * values[:, :500] + np.sqrt(1 - r**2) * values[:, 500:1000]
    found = set(map(tuple, correlated_pairs(values).tolist()))
    correlations = np.triu(np.corrcoef(values.T), 1)
    assert found >= set(map(tuple, np.argwhere(correlations > 0.7).tolist()))
    assert len(found & {(k, k + 500) for k in range(500)}) > 490
    assert len(found) < 550


@pytest.mark.parametrize(("errors", "gaps"), [(0, 0), (0.02, 0), (0.01, 0.25)])
def test_the_lines_are_those_that_were_planted(errors, gaps, monkeypatch):
    monkeypatch.setattr(replicates, "_ALL_PAIRS_UP_TO", 100)
    rng = np.random.default_rng(0)
    line = np.repeat(np.arange(1000), [150, *[3] * 99, *[1] * 900])
    calls = (rng.random((300, 1000)) < rng.uniform(0.2, 0.5, (300, 1)))[:, line]
    calls = np.where(rng.random(calls.shape) < gaps, -1, calls ^ (rng.random(calls.shape) < errors))
    markers = pd.DataFrame({"chrom": np.repeat(list("12345"), 60), "pos": np.arange(300.0)})
    samples = [f"s{k}" for k in range(len(line))]
    store = GenotypeStore(CallMatrix.of(calls.astype(np.int8)), markers, samples, "binary")
    np.testing.assert_array_equal(pd.factorize(replicates.find_lines(store, Log()))[0], line)
