"""Scores that are screened in bytes are those of plain NumPy."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geoperm.kernels.product import Coarse, Product, passing_pairs, round_markers, round_traits
from geoperm.markers.columns.statistic import NO_UPDATE, Rounded, Statistic

SHAPES = [lambda x: x, lambda x: np.exp(2 * x), lambda x: 1.0 * (x > 1), np.round]
SIZES = st.integers(1, 40), st.integers(4, 700)
SEED, SHAPE = st.integers(0, 10**6), st.sampled_from(SHAPES)


def unit(rows):
    rows = rows - rows.mean(axis=-1, keepdims=True)
    return (rows / np.linalg.norm(rows, axis=-1, keepdims=True).clip(1e-9)).astype(np.float32)


@given(SEED, *SIZES, st.integers(1, 3), SHAPE, SHAPE)
def test_tops_and_counts(seed, markers, n, width, of_markers, of_trait):
    rng = np.random.default_rng(seed)
    columns = of_markers(rng.normal(size=(markers, n, width)))
    basis = np.linalg.qr(columns)[0].swapaxes(1, 2).astype(np.float32, order="C")
    values, spans = unit(of_trait(rng.normal(size=(2, n)))), np.array([[0, markers], [1, markers]])
    places = rng.random((n, 64)).argsort(axis=0)
    scores = np.vstack(
        [
            np.linalg.norm(basis[slice(*span)].astype(float) @ own[places], axis=1)
            for own, span in zip(values, spans, strict=True)
        ]
    )
    threshold = np.quantile(scores, 0.9, method="nearest") - 2e-6  # some tie with it
    statistic = Statistic(
        Product(basis, values, spans, max(threshold, 0.0), NO_UPDATE), Rounded(basis)
    )
    shuffles = places.astype(np.float32, order="C")
    np.testing.assert_allclose(statistic.top_scores(shuffles), scores.max(axis=0), atol=1e-6)
    fewest, most = (np.sum(scores >= threshold + doubt, axis=0) for doubt in (1e-6, -1e-6))
    assert np.all((fewest <= statistic.count(shuffles)) & (statistic.count(shuffles) <= most))


@given(SEED, *SIZES, st.integers(1, 64), SHAPE, SHAPE)
def test_passing_pairs(seed, markers, n, traits, of_markers, of_traits):
    rng = np.random.default_rng(seed)
    x, y = (
        unit(of_markers(rng.normal(size=(markers, n)))),
        unit(of_traits(rng.normal(size=(traits, n)))),
    )
    scores, floor = np.abs(y.astype(float) @ x.T), np.full(64, np.inf, np.float32)
    floor[:traits] = scores[:, 0] - 2e-6
    trait, marker, score = passing_pairs(
        Coarse(*round_markers(x[:, None])), x, y, *round_traits(y), floor
    )
    np.testing.assert_allclose(score, scores[trait, marker], atol=1e-6)
    assert np.all(score > floor[trait])
    scores[trait, marker] = -1
    assert np.all(scores < floor[:traits, None] + 1e-6)


@pytest.mark.parametrize("features", ["", "+avx2,+fma"])
def test_on_a_processor_with_fewer_instructions(features):
    """Each has its own way to multiply bytes. The first serves any processor."""
    if features and platform.machine() != "x86_64":
        pytest.skip("this processor has no AVX2")
    words = [sys.executable, "-m", "pytest", "-q", f"{__file__}::test_passing_pairs"]
    chosen = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features}
    done = subprocess.run(words, env=os.environ | chosen, capture_output=True, text=True)
    assert "1 passed" in done.stdout, done.stdout + done.stderr
