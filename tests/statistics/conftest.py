import numpy as np
import pandas as pd
import pytest

from geoperm.base.settings import Settings
from geoperm.markers.calls.panel import CallPanel
from geoperm.scan.scanner import Scanner
from geoperm.scan.trait import scan_trait


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(scope="session")
def scanned():
    """The design and the scan of one trait."""

    def scan(genotypes, trait, strata=None, **options):
        study = Scanner(CallPanel(genotypes), strata)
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
