"""The mixed model."""

import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from chance import (
    assert_agree,
    estimated,
    key,
    share,
)
from oracles import (
    frames,
    inverse_root,
    linked_markers,
    multiple_correlations,
    soft_markers,
    unit_residuals,
)
from panels import panel_of
from scanning import Panel, further_loci, scan_trait
from scipy import optimize

from geoperm import permutation_test
from geoperm.base.errors import InputError
from geoperm.base.settings import Settings
from geoperm.null_model.kinship import Kinship
from geoperm.permute.importance import importance_pvalue
from geoperm.scan.trait import null_of


def sibships(rng, markers=60, families=8, size=10):
    """Each child has a mosaic of each of its parents' two haplotypes."""
    parents = rng.integers(2, size=(2, 2, markers, families)).repeat(size, axis=3)
    return sum(np.where(linked_markers(rng, markers, families * size), *own) for own in parents)


def relationship(rows):
    centred = rows - rows.mean(axis=1, keepdims=True)
    return centred.T @ centred / np.mean(np.sum(centred**2, axis=0))


def covariance(kinship, heritability):
    return heritability * kinship + (1 - heritability) * np.eye(len(kinship))


def reml(trait, model, kinship):
    def deviance(heritability):
        v = covariance(kinship, heritability)
        fit = sm.GLS(trait, model, v).fit()
        determinants = (
            np.linalg.slogdet(v)[1] + np.linalg.slogdet(model.T @ np.linalg.solve(v, model))[1]
        )
        return determinants + fit.df_resid * np.log(fit.ssr)

    return optimize.minimize_scalar(deviance, bounds=(0, 0.999), method="bounded").x


@pytest.mark.parametrize("choice", ["overall", "loco", "matrix"])
def test_the_scan_is_generalised_least_squares_at_the_reml_heritability(rng, choice):
    calls, chrom = sibships(rng), np.arange(60) // 20
    trait = 0.25 * rng.normal(size=60) @ calls + 1.5 * calls[30] + rng.normal(size=80)
    trait[:4] = np.nan
    genotypes, traits = frames(calls, trait)
    names, age, sex = genotypes.columns, rng.normal(size=80), np.arange(80) % 2
    given = np.kron(np.eye(8), np.full((10, 10), 0.5)) + np.eye(80) / 2
    row = permutation_test(
        genotypes,
        traits,
        covariates=pd.Series(age, names),
        strata=pd.Series(sex, names),
        kinship=pd.DataFrame(3 * given, names, names)[::-1] if choice == "matrix" else choice,
        chromosomes=pd.Series(chrom),
    ).iloc[0]
    peak = row["marker"]
    used = calls[chrom != chrom[peak]] if choice == "loco" else calls
    kinship = (given if choice == "matrix" else relationship(used))[4:, 4:]
    model = np.column_stack([np.ones(80), age, sex])[4:]
    assert row["heritability"] == pytest.approx(reml(trait[4:], model, kinship), abs=1e-4)
    assert 0.05 < row["heritability"] < 0.99
    v = covariance(kinship, row["heritability"])
    fit = sm.GLS(trait[4:], np.column_stack([calls[peak, 4:], model]), v).fit()
    assert row[["p_nominal", "effect", "effect_se"]].tolist() == pytest.approx(
        [fit.pvalues[0], fit.params[0], fit.bse[0]], rel=1e-6, abs=0
    )
    assert "kinship" in row["geometric_note"]


@pytest.mark.parametrize("columns", [1, 7])
@pytest.mark.parametrize("parts", [1, 3])
def test_p_perm_is_that_of_shuffling_the_whitened_residuals(rng, columns, parts):
    values, background = soft_markers(rng, 12, 80, columns), sibships(rng, 90)
    matrices = np.array(
        [relationship(np.delete(background, np.s_[30 * k : 30 * k + 30], 0)) for k in range(parts)]
    )
    spans = np.split(np.arange(12), parts)
    study = Panel(panel_of(values, Kinship(matrices, [span[0] for span in spans])))
    noise = 0.2 * rng.normal(size=90) @ background + rng.lognormal(sigma=0.5, size=80)
    for effect in np.arange(0, 9, 0.2):
        trait = noise + effect * values[6, 0]
        scan = scan_trait(study, "trait", trait, Settings())
        if scan.test.log_p(scan.score) < math.log(5e-4):
            break
    orders = rng.random((240_000, 80)).argsort(axis=1)
    observed, shuffled = 0, 0
    for span, kinship in zip(spans, matrices, strict=True):
        root = inverse_root(covariance(kinship, reml(trait, np.ones((80, 1)), kinship)))
        intercept = root @ np.ones((80, 1))
        best = multiple_correlations(values[span] @ root, intercept)
        white = unit_residuals(root @ trait, intercept)
        observed, shuffled = (
            max(observed, best(white)[0]),
            np.maximum(shuffled, best(white[orders])),
        )
    found = importance_pvalue(null_of(study.design(scan.observed), scan), 0.015, key())
    assert scan.score == pytest.approx(observed, abs=1e-4)
    assert_agree(estimated(found), share(shuffled >= observed))


@pytest.mark.parametrize("threshold", ["residual", "conditional"])
def test_further_loci_under_kinship(example, threshold):
    calls, family = sibships(example, 200, 10, 20), example.normal(size=10).repeat(20)
    trait = 2 * calls[20] + 1.5 * calls[150] + family + example.normal(size=200)
    study = Panel(panel_of(calls[:, None], Kinship([relationship(calls)])))
    scan = scan_trait(study, "trait", trait, Settings())
    settings = Settings(max_loci=4, threshold=threshold, locus_alpha=0.01)
    more = further_loci(study.design(scan.observed), scan, settings)
    assert {scan.marker, *(peak.marker for _, peak, _ in more)} == {20, 150}


def test_results_under_kinship_do_not_depend_on_threads(rng):
    calls = sibships(rng)
    tables = frames(calls, 0.2 * rng.normal(size=(12, 60)) @ calls + rng.normal(size=(12, 80)))
    one, two = (permutation_test(*tables, kinship="overall", threads=k) for k in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda k: k.iloc[1:, 1:], "lacks 1 of the 80 samples, such as s00000"),
        (lambda k: k.mask(np.eye(80, k=3) > 0), "s00000 and s00003 is not a finite number"),
        (lambda k: k + np.eye(80, k=1), "s00000 and s00001 differs from its mirror image"),
        (lambda k: (1 - np.eye(80)) * k.abs(), "distances"),
        (lambda k: k * (2 * np.eye(80) - 1), "is no covariance matrix"),
        (lambda k: "loco", "needs chromosomes"),
        (lambda k: "yes", "none, overall, loco or a DataFrame"),
    ],
)
def test_a_bad_kinship_is_refused(rng, spoil, message):
    genotypes, traits = frames(sibships(rng), rng.normal(size=80))
    kinship = pd.DataFrame(relationship(genotypes.to_numpy()), traits.columns, traits.columns)
    with pytest.raises(InputError, match=message):
        permutation_test(genotypes, traits, kinship=spoil(kinship))
