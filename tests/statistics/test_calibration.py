"""Error rates under the null."""

import numpy as np
import pandas as pd
import pytest
from chance import (
    assert_at_most,
    assert_rate,
    assert_rate_at_most,
    mean_of,
    moved,
)
from oracles import frames, linked_markers

from geoperm import permutation_test
from geoperm.data.simulate import simulate_cross
from geoperm.summarise.fdr import control_fdr

NULLS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "log-normal": lambda rng, shape: rng.lognormal(sigma=1.5, size=shape),
    "sparse counts": lambda rng, shape: rng.poisson(0.05, shape),
}


def assert_level(p, exact=True):
    """No more rejections than chance allows; and for a continuous trait, no fewer."""
    for level in (0.002, 0.01, 0.05, 0.2):
        (assert_rate if exact else assert_rate_at_most)(p.dropna() <= level, level)


@pytest.mark.parametrize("kind", NULLS)
@pytest.mark.parametrize("gametes", [1, 2])
def test_null_traits_reject_at_the_level(rng, kind, gametes):
    genotypes = sum(linked_markers(rng, 80, 80) for _ in range(gametes))
    table = permutation_test(*frames(genotypes, NULLS[kind](rng, (5000, 80))), flips=0)
    assert_level(table["p_perm"], exact=kind != "sparse counts")


def test_the_adaptive_schedule_rejects_at_the_level(rng):
    tables = frames(linked_markers(rng, 20, 40), rng.normal(size=(3750, 40)))
    assert_level(permutation_test(*tables, method="direct", flips=0)["p_perm"])


@pytest.mark.parametrize("adjustment", ["covariates", "strata"])
@pytest.mark.parametrize("gametes", [1, 2])
def test_a_batch_tied_to_genotype_fools_only_the_unadjusted_scan(rng, adjustment, gametes):
    genotypes = sum(linked_markers(rng, 80, 100) for _ in range(gametes))
    batch = genotypes[10] + rng.normal(0, 0.4, 100) > gametes / 2
    tables = frames(genotypes, 1.5 * batch + rng.normal(size=(3750, 100)))
    labels = pd.Series(np.where(batch, "spring", "autumn"), tables[0].columns)
    assert (permutation_test(tables[0], tables[1][:200], flips=0)["p_perm"] < 0.05).mean() > 0.5
    assert_level(permutation_test(*tables, flips=0, **{adjustment: labels})["p_perm"])


def test_the_false_discovery_proportion_averages_at_or_below_the_rate():
    """Benjamini and Hochberg aim at the rate times the share of null traits; Storey at the rate."""
    aims = {"bh": 0.7 * 0.05, "storey": 0.05}
    proportions = {method: [] for method in aims}
    for seed in map(moved, range(64)):
        cross = simulate_cross(markers=80, traits=500, planted_share=0.3, effects=(1, 2), seed=seed)
        table = permutation_test(cross.genotypes, cross.traits, flips=0, seed=seed, precision=0.1)
        for method in aims:
            hits = control_fdr(table, 0.05, method).table.query("significant").index
            assert len(hits) > 120
            proportions[method].append(np.mean(~hits.isin(cross.planted.index)))
    for method, aim in aims.items():
        assert_at_most(mean_of(proportions[method]), aim)
