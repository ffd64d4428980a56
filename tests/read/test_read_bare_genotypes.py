"""A caller's complete table of genotypes, with a code for missing or with rounding in it."""

import numpy as np
import pandas as pd
import pytest

import geoperm

RNG = np.random.default_rng(0)
TRAITS = pd.DataFrame(RNG.normal(size=(1, 80)))
QUICK = {"method": "direct", "max_permutations": 1024}


@pytest.mark.parametrize(("ploidy", "code"), [(1, -1), (1, 9), (2, -1), (2, -9), (2, 99)])
def test_a_code_for_missing_is_refused(ploidy, code):
    rng = np.random.default_rng(1)
    copies = rng.binomial(ploidy, rng.uniform(0.1, 0.9, (100, 1)), (100, 80))
    calls = pd.DataFrame(np.where(rng.random(copies.shape) < 0.2, code, copies))
    with pytest.raises(ValueError, match=f"genotypes: {code} .*map_qtl"):
        geoperm.permutation_test(calls, TRAITS, **QUICK)


def test_probabilities_off_by_rounding():
    exact = np.eye(3)[RNG.integers(3, size=(10, 80))].transpose(0, 2, 1).reshape(30, 80)
    rows = pd.MultiIndex.from_product([range(10), list("ABC")], names=["marker", "founder"])
    right, found = (
        geoperm.permutation_test(pd.DataFrame(exact - error, rows), TRAITS, **QUICK)["lod"].item()
        for error in (0, 8e-15)
    )
    assert found == pytest.approx(right)
