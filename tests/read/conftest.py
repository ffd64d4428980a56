import numpy as np
import pandas as pd
import pytest
from diploid_writers import DIPLOID_WRITERS
from format_writers import WRITERS
from in_memory import read_inputs

from geoperm.base.errors import InputError


def simulate(samples=24, per_chrom=6, seed=1):
    """Genotypes (0 or 1, linked), markers and traits, on chromosomes 1, 2 and 10."""
    rng = np.random.default_rng(seed)
    names = [f"s{i + 1}" for i in range(samples)]
    markers = pd.DataFrame(
        [(f"m{c}_{i}", c, 1000 * (i + 1)) for c in ("1", "2", "10") for i in range(per_chrom)],
        columns=["marker", "chrom", "pos"],
    )
    switch = np.where(markers["pos"] == 1000, 0.5, 0.1)[:, None]
    calls = np.cumsum(rng.random((len(markers), samples)) < switch, axis=0) % 2
    genotypes = pd.DataFrame(calls.astype(float), markers["marker"].to_list(), names)
    traits = pd.DataFrame(rng.normal(size=(4, samples)).round(4), ["tB", "tA", "tD", "tC"], names)
    return genotypes, markers, traits


@pytest.fixture(scope="session", name="simulate")
def simulate_fixture():
    return simulate


@pytest.fixture
def parts():
    """A small cross with a few missing values, for a test to alter before writing it."""
    genotypes, markers, traits = simulate()
    genotypes.iloc[2, 3] = genotypes.iloc[7, 0] = traits.iloc[1, 2] = np.nan
    return genotypes, markers, traits


@pytest.fixture
def write(tmp_path_factory):
    return lambda parts, name="table": WRITERS[name](tmp_path_factory.mktemp(name), *parts)


@pytest.fixture
def saved(tmp_path_factory):
    """The config of `Diploids`, written in a format."""

    def config(cross, name="vcf", **options):
        return DIPLOID_WRITERS[name](tmp_path_factory.mktemp(name), cross, **options)

    return config


@pytest.fixture(scope="session")
def refusal():
    """The message with which a config is refused."""

    def message(config):
        with pytest.raises(InputError) as caught:
            read_inputs(config)
        return str(caught.value)

    return message


@pytest.fixture(scope="session")
def assert_same():
    def check(cross, other):
        ours, theirs = cross.genotypes, other.genotypes
        assert (ours.samples, ours.kind, ours.x_chrom) == (
            theirs.samples,
            theirs.kind,
            theirs.x_chrom,
        )
        np.testing.assert_array_equal(ours.calls, theirs.calls, strict=True)
        place = ["marker", "chrom", "pos"]
        pd.testing.assert_frame_equal(ours.markers[place], theirs.markers[place], check_exact=True)
        pd.testing.assert_frame_equal(cross.traits, other.traits, check_exact=True)

    return check
