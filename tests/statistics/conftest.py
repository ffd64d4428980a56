import numpy as np
import pandas as pd
import pytest
from chance import SEED, generator
from scanning import Panel, scan_trait

from geoperm.base.settings import Settings
from geoperm.markers.calls.design import CallPanel


@pytest.fixture
def rng():
    return generator(1)


@pytest.fixture
def example():
    """Random numbers that no seed moves, for data that must have some rare property."""
    return np.random.default_rng(1)


@pytest.fixture(autouse=True)
def moved_seeds(monkeypatch):
    """Under another seed, geoperm draws other random numbers too, whatever its own `seed` is."""
    if SEED:
        key = Settings.key
        monkeypatch.setattr(
            Settings, "key", lambda self, trait, purpose: key(self, trait, f"{purpose} {SEED}")
        )


@pytest.fixture(scope="session")
def scanned():
    """The design and the scan of one trait."""

    def scan(genotypes, trait, strata=None, **options):
        study = Panel(CallPanel(genotypes), strata)
        found = scan_trait(study, "trait", np.asarray(trait, dtype=float), Settings(**options))
        return study.design(found.observed), found

    return scan


@pytest.fixture(scope="session")
def yeast(shared_data):
    """The reference profiles, the reference traits, and their reference p-values."""
    profiles, traits, reference = (
        pd.read_csv(shared_data / "yeast" / name, sep="\t", index_col=0)
        for name in ("reference_profiles.tsv", "expression.tsv.gz", "reference_pvalues.tsv")
    )
    return profiles, traits.loc[reference.index], reference
