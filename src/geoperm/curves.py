"""LOD curves, for Python callers."""

import numpy as np
import pandas as pd

from geoperm.common.arrays import FloatArray
from geoperm.common.parallel import map_traits
from geoperm.common.settings import Settings
from geoperm.scan.frames import KinshipChoice, marker_names, study_from_frames
from geoperm.scan.result import Untestable
from geoperm.scan.trait import scan_trait, score_curve


def lod_curves(
    genotypes: pd.DataFrame,
    traits: pd.DataFrame,
    *,
    covariates: pd.DataFrame | pd.Series | None = None,
    strata: pd.Series | None = None,
    transform: str = "none",
    binary_test: str = "yates",
    model: str = "additive",
    kinship: KinshipChoice = "none",
    chromosomes: pd.Series | None = None,
    threads: int = 1,
    blocks: str = "auto",
) -> pd.DataFrame:
    """Find each trait's LOD score at every marker. The arguments are `permutation_test`'s.

    Returns
    -------
    Markers x traits. A trait's highest score is the `lod` that `permutation_test` reports. It is
    NaN at a marker that does not vary in the trait's samples beyond what the covariates and strata
    explain, and throughout for a trait that cannot be tested.
    """
    options: dict = {"transform": transform, "binary_test": binary_test, "blocks": blocks}
    settings = Settings(**options)
    study, values = study_from_frames(
        genotypes, traits, covariates, strata, "map", model, kinship, chromosomes
    )
    markers = marker_names(genotypes)

    def curve(index: int) -> FloatArray:
        lod = np.full(len(markers), np.nan)
        scan = scan_trait(study, str(traits.index[index]), values[index], settings)
        if not isinstance(scan, Untestable):
            design = study.design(scan.observed)
            tested = design.markers.order[design.testable]
            lod[tested] = [scan.test.lod(s) for s in score_curve(design, scan)[tested].tolist()]
        return lod

    curves = np.reshape(map_traits(curve, range(len(traits)), threads), (len(traits), len(markers)))
    return pd.DataFrame(curves.T, index=markers, columns=traits.index)
