"""Later loci: their effects, and the stepwise search."""

import numpy as np
import pytest
import statsmodels.api as sm
from chance import (
    COVARIATES,
    assert_agree,
    estimated,
)
from oracles import frames, linked_markers, shuffled_pvalue
from scanning import further_loci, trait_loci

from geoperm import permutation_test
from geoperm.base.settings import Settings
from geoperm.markers.build import build_markers
from geoperm.null_model.kinship import Kinship
from geoperm.null_model.linear import Model
from geoperm.scan.trait import scan_design

N = 200


def loci_of(genotypes, trait, covariates, find=trait_loci, kinship=None, **options):
    settings = Settings(max_loci=5, **options)
    markers = build_markers(genotypes.astype(np.int8), "three_level", kinship=kinship)
    design = markers.under(Model(np.ones(N, dtype=bool), np.zeros(N, dtype=int), covariates))
    return find(design, scan_design(design, "trait", trait, settings), settings)


def assert_is_least_squares(effects, trait, covariates, others, marker, sigma=None):
    model = np.column_stack([np.ones(N), covariates, *others])
    without, fit = (
        sm.GLS(trait, x, sigma).fit() for x in (model, np.column_stack([model, marker]))
    )
    found = [effects.effect, effects.effect_se, effects.variance_explained]
    assert found == pytest.approx([fit.params[-1], fit.bse[-1], 1 - fit.ssr / without.ssr], 1e-4)


@pytest.fixture
def linked(example):
    """Three loci, of which two are close and pull apart."""
    genotypes = sum(linked_markers(example, 60, N, 0.04) for _ in range(2))
    covariates = example.normal(size=(N, 2))
    signal = 2 * genotypes[10] - 1.3 * genotypes[16] + 0.6 * genotypes[50]
    return genotypes, signal + covariates[:, 0] + example.normal(size=N), covariates


def test_a_later_locus_has_the_effect_of_one_fit_with_the_earlier_ones(linked):
    genotypes, trait, covariates = linked
    scans = [locus.scan for locus in loci_of(*linked)]
    assert len(scans) >= 3
    for k, scan in enumerate(scans):
        earlier = genotypes[[own.marker for own in scans[:k]]]
        assert_is_least_squares(scan.effects, trait, covariates, earlier, genotypes[scan.marker])


@pytest.mark.parametrize("related", [False, True])
def test_each_stepwise_locus_is_given_all_the_others(linked, example, related):
    genotypes, trait, covariates = linked
    family = np.arange(N) // 10
    matrix = 0.5 * (family[:, None] == family) + 0.5 * np.eye(N)
    trait = trait + related * example.normal(size=20)[family]
    kinship = Kinship([matrix]) if related else None
    loci = loci_of(genotypes, trait, covariates, kinship=kinship, threshold="stepwise")
    markers = [locus.scan.marker for locus in loci]
    assert sorted(markers) == pytest.approx([10, 16, 50], abs=2)
    for _, scan, estimate in loci:
        others, h2 = genotypes[[k for k in markers if k != scan.marker]], scan.effects.heritability
        sigma = h2 * matrix + (1 - h2) * np.eye(N) if related else None
        assert_is_least_squares(
            scan.effects, trait, covariates, others, genotypes[scan.marker], sigma
        )
        assert estimate.p <= 0.05


def test_the_backward_pass_drops_a_ghost_between_two_loci(example):
    left, right = example.integers(3, size=(2, N))
    ghost = np.rint((left + right) / 2 + example.normal(0, 0.15, N)).clip(0, 2)
    genotypes = np.vstack([left, ghost, right, example.integers(3, size=(20, N))])
    arguments = genotypes, left + right + example.normal(0, 0.6, N), np.empty((N, 0))
    forward = loci_of(*arguments, further_loci, threshold="stepwise")
    assert sorted(locus.scan.marker for locus in forward) == [0, 2]  # so the ghost came first
    assert sorted(locus.scan.marker for locus in loci_of(*arguments, threshold="stepwise")) == [
        0,
        2,
    ]


def test_a_stepwise_locus_has_the_p_value_of_shuffles_given_the_other(example, rng):
    genotypes = sum(linked_markers(example, 40, N) for _ in range(2))
    trait = genotypes[5] + 0.25 * genotypes[30] + example.normal(size=N)
    settings = Settings(max_loci=2, threshold="stepwise", locus_alpha=0.9, precision=0.015)
    design = build_markers(genotypes, "three_level").under(
        Model(np.ones(N, dtype=bool), np.zeros(N, dtype=int), np.empty((N, 0)))
    )
    first, second = trait_loci(design, scan_design(design, "trait", trait, settings), settings)
    expected = shuffled_pvalue(genotypes, trait, rng, covariates=genotypes[first.scan.marker])
    assert_agree(estimated(second.estimate), expected, COVARIATES)


@pytest.mark.parametrize("model", ["additive", "full"])
@pytest.mark.parametrize("is_binary", [False, True])
def test_variance_explained_is_the_r_squared_at_the_peak(rng, model, is_binary):
    genotypes = sum(linked_markers(rng, 10, N) for _ in range(1 + (model == "full")))
    trait = genotypes[4] + rng.normal(size=N)
    trait = (trait > 1).astype(float) if is_binary else trait
    row = permutation_test(*frames(genotypes, trait), model=model).iloc[0]
    classes = genotypes[row["marker"], :, None] == np.unique(genotypes)
    assert row["variance_explained"] == pytest.approx(sm.OLS(trait, classes * 1.0).fit().rsquared)
