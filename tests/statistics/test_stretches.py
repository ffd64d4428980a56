"""Neighbouring windows share the markers of a stretch, which is let go once they have passed."""

import gc

import numpy as np
import pandas as pd
import pytest

from geoperm.analysis import batch
from geoperm.analysis.chain import analyse_units
from geoperm.api.frames import study_from_frames
from geoperm.base.garbage import uncollected
from geoperm.base.settings import Settings
from geoperm.markers.interface import Markers

SAMPLES, WINDOWS, STRIDE = 80, 24, 64


def windows_of(kind, option):
    """Every third trait has an outlier, every fourth a gap, and every second a locus."""
    rng = np.random.default_rng(0)
    markers = STRIDE * (WINDOWS + 1)
    calls = rng.binomial(2, rng.uniform(0.02, 0.5, (markers, 1)), (markers, SAMPLES))
    values = calls if kind == "calls" else 0.9 * calls + rng.uniform(0, 0.2, calls.shape)
    traits = rng.normal(size=(WINDOWS, SAMPLES))
    traits[::2] += calls[40 : STRIDE * WINDOWS : 2 * STRIDE]
    traits[::3, 0], traits[::4, 1] = 30, np.nan
    keys = {"kinship": "overall"} if option == "kinship" else {}
    keys |= {"interaction": pd.Series(rng.normal(size=SAMPLES))} if option == "context" else {}
    tables = map(pd.DataFrame, (values, traits, rng.normal(size=(SAMPLES, 2))))
    study, units = study_from_frames(*tables, None, "map", **keys)
    starts = 20 + STRIDE * np.arange(WINDOWS)
    return study, [u._replace(window=slice(k, k + 60)) for u, k in zip(units, starts, strict=True)]


def markers_held():
    return sum(issubclass(type(own), Markers) for own in gc.get_objects())


@pytest.mark.parametrize("option", ["plain", "kinship", "context"])
@pytest.mark.parametrize("kind", ["calls", "dosages"])
def test_passed_windows_are_freed_without_the_garbage_collector(kind, option, monkeypatch):
    """It runs by the number of objects and not by their size, so it may come gigabytes late."""
    monkeypatch.setattr(batch, "_STRIDE", STRIDE)
    study, units = windows_of(kind, option)
    gc.collect()
    with uncollected():
        results = analyse_units(study, units, Settings(precision=0.3))
        held = markers_held()
    gc.collect()
    assert held == markers_held()
    assert all(0 < result.peak.p_perm <= 1 for result in results)
