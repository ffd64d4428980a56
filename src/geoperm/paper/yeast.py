"""Turn the three public files into plain tables."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import rdata

from geoperm.base.arrays import FloatArray

_MISSING_CODE = 2


def convert_originals(
    genotype_file: Path, map_file: Path, rda_file: Path
) -> dict[str, pd.DataFrame]:
    """The tables, under their config keys."""
    genotypes = pd.read_csv(genotype_file, sep="\t", index_col=0).astype("Int8")
    genotypes = genotypes.mask(genotypes == _MISSING_CODE)
    markers = pd.read_csv(map_file, sep="\t", index_col=0).set_axis(["chrom", "pos"], axis=1)
    names = genotypes.index.where(~genotypes.index.duplicated(), genotypes.index + ".1")
    genotypes.index = markers.index = names.rename("marker")

    with warnings.catch_warnings(action="ignore"):  # The file names no text encoding.
        yeast = rdata.read_rda(rda_file)["yeast"]
    genes = yeast["exp.pos"].set_axis(["chrom", "start", "end"], axis=1).rename_axis("trait")
    samples = _sample_names(genotypes, markers, yeast["marker"], yeast["marker.pos"])
    traits = pd.DataFrame(np.asarray(yeast["exp"]), index=genes.index, columns=samples)
    return {"genotypes": genotypes, "markers": markers, "traits": traits, "trait_positions": genes}


def _sample_names(
    genotypes: pd.DataFrame, markers: pd.DataFrame, unnamed: FloatArray, places: FloatArray
) -> pd.Index:
    """The expression data has no sample names, but has genotypes of its own to be matched by."""
    along = (markers["chrom"] * 1e8 + markers["pos"]).to_numpy()
    nearest = [np.abs(places @ [1e8, 1] - here).argmin() for here in along]
    named = genotypes.to_numpy(dtype=float, na_value=0.5)
    correlation = np.corrcoef(unnamed[nearest].T, named.T)[: unnamed.shape[1], unnamed.shape[1] :]
    return genotypes.columns[np.abs(correlation).argmax(axis=1)]
