"""Windows of real human variants, with many covariates, and groups of traits."""

import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
from chance import (
    COVARIATES,
    Measured,
    assert_agree,
    assert_rate,
    estimated,
    mean_of,
    reported,
    share,
)
from cyvcf2 import VCF
from oracles import (
    best_correlation,
    frames,
    freedman_lane_tail,
    linked_markers,
    shuffled_scores,
    shuffles,
    soft_markers,
)
from scanning import Panel, scan_trait
from scipy import stats

from geoperm import permutation_test
from geoperm.base.settings import Settings
from geoperm.kernels.walk import marker_products
from geoperm.markers.build import build_markers
from geoperm.markers.calls.packed import Packed
from geoperm.permute.pvalue import permute
from geoperm.permute.threshold import nominal_threshold

FOUR_COVARIATES = COVARIATES / 2


def read_cohort(genotypes, traits, covariates, values):
    """Variants x samples with their positions; traits, with the BED's end; covariates."""
    sites = VCF(str(genotypes), gts012=True)
    rows = [(site.POS, site.ID, values(site).copy()) for site in sites]
    pos, names, calls = map(np.array, zip(*rows, strict=True))
    bed = pd.read_csv(traits, sep="\t", index_col=3)
    table = pd.read_csv(covariates, sep=r"\s+", index_col=0).T.loc[sites.samples]
    table = table.apply(lambda own: pd.to_numeric(own, errors="coerce").fillna(own).infer_objects())
    return pd.DataFrame(calls, names, sites.samples), pos, bed[sites.samples], bed["end"], table


def window(genotypes, pos, end, least=0.05):
    near = genotypes[np.abs(pos - end) <= 1e6]
    return near[np.abs(near.mean(axis=1) - 1) <= 1 - 2 * least]


@pytest.fixture(scope="module")
def calls(shared_data):
    names = "genotypes.chr22.vcf.gz", "genes.50percent.chr22.bed.gz", "genes.covariates.pc50.txt.gz"
    paths = (shared_data / "human/calls" / name for name in names)
    return read_cohort(*paths, lambda site: site.gt_types.astype(np.int8))


def test_dosages_agree_with_the_reference(shared_data):
    folder = shared_data / "human/dosages"
    paths = (folder / n for n in ("genotypes.vcf.gz", "phenotypes.bed.gz", "covariates.txt.gz"))
    genotypes, pos, traits, ends, covariates = read_cohort(*paths, lambda s: s.format("DS")[:, 0])
    reference = pd.read_csv(folder / "reference_pvalues.tsv", sep="\t", index_col=0)
    table = pd.concat(
        permutation_test(
            window(genotypes, pos, ends[name]),
            traits.loc[[name]],
            covariates=covariates,
            precision=0.025,
        )
        for name in reference.index
    )
    assert table["marker"].tolist() == reference["marker"].tolist()
    np.testing.assert_allclose(table["p_nominal"], reference["nominal"], rtol=1e-4)
    assert_agree(reported(table), Measured(reference["p"], reference["se"]), FOUR_COVARIATES)
    assert_agree(mean_of(table["p_perm"] / reference["p"]), 1, FOUR_COVARIATES)


def test_53_covariates_agree_with_freedman_lane(calls, rng):
    genotypes, pos, traits, ends, covariates = calls
    found, expected = [], []
    for name in traits.index[::7]:
        own = window(genotypes, pos, ends[name])
        trait = traits.loc[[name]].rank(axis=1).sub(0.5).div(358).apply(stats.norm.ppf)
        row = permutation_test(own, trait, covariates=covariates, precision=0.04).iloc[0]
        if 1e-9 < (p := row["p_perm"]) < 0.05:
            parts = own.to_numpy(), trait.to_numpy()[0], covariates.to_numpy(float)
            expected.append(freedman_lane_tail(*parts, rng, 2000 * round(3 - 3 * math.log10(p))))
            found.append(reported(row))
    found, expected = (Measured(*np.transpose(pairs)) for pairs in (found, expected))
    assert len(found.value) >= 20 and found.value.min() < 1e-7
    assert_agree(found, expected, COVARIATES)
    ratios = found.value / expected.value
    assert_agree(mean_of(ratios), 1, COVARIATES / 2)
    assert np.mean(np.abs(ratios - 1) < 0.25) >= 0.9  # as docs/method/adjusting.md promises


def assert_level(p):
    for level in (0.01, 0.05, 0.2):
        assert_rate(np.array(p) <= level, level)


@pytest.mark.parametrize("skew", [0, 1])
def test_null_traits_reject_at_their_level_with_rare_variants(calls, rng, skew):
    genotypes, pos, _, ends, covariates = calls
    own = window(genotypes, pos, ends.iloc[300], 0.01).iloc[::8]
    noise = rng.lognormal(size=(2100, 358)) if skew else rng.normal(size=(2100, 358))
    traits = noise + rng.normal(size=(2100, 53)) @ stats.zscore(covariates.to_numpy(float)).T
    traits = pd.DataFrame(traits, columns=own.columns)
    assert_level(permutation_test(own, traits, covariates=covariates, precision=0.1)["p_perm"])


def members_of(study, traits):
    scans = [scan_trait(study, f"t{k}", trait, Settings()) for k, trait in enumerate(traits)]
    return [(study.design(scan.observed), scan) for scan in scans]


def test_null_groups_reject_at_their_level(calls, rng):
    genotypes, pos, _, ends, covariates = calls
    own = window(genotypes, pos, ends.iloc[300], 0.01).iloc[::30].to_numpy()
    study, p = Panel(build_markers(own, "three_level"), None, covariates.to_numpy(float)), []
    for k in range(1120):
        traits = np.exp(0.7 * (rng.normal(size=358) + rng.normal(size=(3, 358))))
        members = members_of(study, traits)
        p.append(permute(members, Settings(precision=0.15), name=f"g{k}").estimate.p)
    assert_level(p)


def test_groups_with_53_covariates_agree_with_freedman_lane(calls, rng):
    genotypes, pos, _, ends, covariates = calls
    own = window(genotypes, pos, ends.iloc[300]).iloc[::30].to_numpy()
    columns = covariates.to_numpy(float)
    study, model = (
        Panel(build_markers(own, "three_level"), None, columns),
        np.c_[np.ones(358), columns],
    )
    noise = rng.normal(size=358) + rng.normal(size=(3, 358))
    orders = rng.random((40_000, 358)).argsort(axis=1)
    for effect in np.arange(0, 1, 0.03):
        traits = noise + effect * own[40]
        found = permute(members_of(study, traits), Settings(precision=0.02), name="g").estimate
        if found.p < 0.06:
            break
    residuals = traits - traits @ np.linalg.pinv(model).T @ model.T
    shuffled = np.max([best_correlation(own, row[orders], model) for row in residuals], axis=0)
    expected = share(shuffled >= best_correlation(own, traits, model).max())
    assert_agree(estimated(found), expected, COVARIATES)


def test_one_shuffle_serves_a_whole_group(example, rng):
    genotypes = sum(linked_markers(example, 30, 70) for _ in range(2))
    shared = example.normal(size=70) + 0.9 * genotypes[8]
    traits = np.array([shared, np.exp(shared / 2), np.round(shared + example.normal(size=70))])
    study = Panel(build_markers(genotypes, "three_level"))
    found = permute(members_of(study, traits), Settings(precision=0.02), name="g")
    best = found.best
    orders, observed = (
        rng.random((400_000, 70)).argsort(axis=1),
        best_correlation(genotypes, traits),
    )
    shuffled = np.max([best_correlation(genotypes, trait[orders]) for trait in traits], axis=0)
    expected, estimate = share(shuffled >= observed.max()), found.estimate
    assert (best, estimate.method) == (observed.argmax(), "importance")
    assert expected.value > 1e-4
    assert_agree(estimated(estimate), expected)


@pytest.mark.parametrize("kind", ["three_level", "dosage"])
@pytest.mark.parametrize("level", [0.3, 0.02, 0.003])
def test_a_nominal_threshold_has_its_level(rng, kind, level):
    genotypes, trait = soft_markers(rng, 40, 80, 1)[:, 0], rng.lognormal(sigma=0.7, size=80)
    genotypes = genotypes if kind == "dosage" else genotypes.round().astype(int)
    (member,) = members_of(Panel(build_markers(genotypes, kind)), [trait])
    start = permutation_test(*frames(genotypes, trait))["lod_threshold"][0]
    threshold, _ = nominal_threshold([member], member[1], level, Settings(precision=0.015), start)
    r = shuffled_scores(partial(best_correlation, genotypes), trait, round(2700 / level), rng)
    passing = r * np.sqrt(78 / (1 - r**2)) >= stats.t.isf(threshold / 2, 78)
    assert_agree(share(passing), Measured(level, 0.015 * level))


def test_the_walk_branches_in_a_cohort_and_is_still_a_matrix_product(calls, rng):
    genotypes, columns = calls[0].iloc[5000:6000].to_numpy(), rng.normal(size=(358, 3))
    walk = Packed(genotypes).walk
    assert len(walk.sample) < np.count_nonzero(np.diff(genotypes, axis=0)) / 3
    np.testing.assert_allclose(marker_products(walk, columns), genotypes @ columns, atol=1e-9)
    y = columns[:, 0].copy()
    np.testing.assert_allclose(marker_products(walk, y[:, None])[:, 0], genotypes @ y, atol=1e-9)
    for effect in np.arange(0.1, 2, 0.03):
        trait = y + effect * genotypes[genotypes.std(axis=1).argmax()]
        row = permutation_test(*frames(genotypes, trait), precision=0.03).iloc[0]
        if row["p_perm"] < 0.02:
            break
    scores = best_correlation(genotypes, shuffles(trait, 60_000, rng))
    assert_agree(reported(row), share(scores >= best_correlation(genotypes, trait)))
