"""Read a study's files into the tables that the Python functions take."""

import os
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geoperm.clean.impute import impute_genotypes
from geoperm.clean.merge import Profiles, merge_profiles
from geoperm.clean.order import marker_order
from geoperm.clean.plan import plan_cleaning
from geoperm.common.errors import InputError
from geoperm.common.root import workflow_root
from geoperm.data.genotypes import Genotypes
from geoperm.data.inputs import Inputs
from geoperm.markers.build import expected_genotypes
from geoperm.model.covariates import stratum_codes
from geoperm.read.formats.pieces import plan_pieces
from geoperm.read.inputs import read_inputs
from geoperm.read.large.decode import decode_piece
from geoperm.read.large.inputs import read_decoded
from geoperm.read.log import Log
from geoperm.runs.config import complete_config, genotype_files, locate_inputs
from geoperm.runs.kinship import MARKERS_COMPARED, relate_samples
from geoperm.runs.study import study_record
from geoperm.scan.frames import KinshipChoice

_CLEANING = ("max_missing", "min_maf", "imputation", "step")
_KEYS = (
    *("markers", "covariates", "strata", "replicates", "exclude_samples", "format", "orientation"),
    *("genotype_codes", "cross_type", "x_chrom", "na_values", "decimal", "encoding", "sheet"),
    *("limits", *_CLEANING, "error_rate", "marker_order", "model", "kinship"),
)
_UNMAPPED = "unmapped"  # in place of a chromosome, for kinship=loco


@dataclass(frozen=True)
class Tables:
    """A study as the workflow would scan it."""

    genotypes: pd.DataFrame  # distinct profiles x samples, each named after its first marker
    traits: pd.DataFrame  # traits x samples
    markers: pd.DataFrame  # each profile's chrom, pos, effect_allele and other_allele
    covariates: pd.DataFrame | None
    strata: pd.Series | None  # those given, crossed with those that X and selective typing need
    kinship: KinshipChoice  # "none", a matrix, or one for each chromosome
    model: str

    @property
    def arguments(self) -> dict[str, Any]:
        """For `permutation_test(**tables.arguments)`, `lod_threshold` and `lod_curves`."""
        chromosomes = self.markers["chrom"].fillna(_UNMAPPED)
        return {k: v for k, v in vars(self).items() if k != "markers"} | {
            "chromosomes": chromosomes
        }


def read_study(
    genotypes: str | os.PathLike | list, traits: str | os.PathLike | None = None, **keys: Any
) -> Tables:
    """Read, check, clean and impute any supported files, as the workflow does.

    Parameters
    ----------
    genotypes, traits
        The files, as `geoperm scan` takes them.
    **keys
        The config's keys for input files, reading and genotypes, and `model` and `kinship`; see
        config/README.md.

    Returns
    -------
    The tables. Pass on all of their `arguments`: without the strata or the kinship, p-values can
    be too small. What the workflow would warn of is a Python warning.
    """
    if others := [key for key in keys if key not in _KEYS]:
        raise InputError(
            f"read_study takes no {others[0]}. Its keys are {', '.join(_KEYS)}. Give the options "
            "of the test to permutation_test."
        )
    config = complete_config({"genotypes": genotypes, "traits": traits, **keys}, workflow_root())
    cross = _read(config)
    samples, model = cross.genotypes.samples, config["model"]
    plan, filtered = plan_cleaning(
        cross.genotypes, cross.traits.to_numpy(), cross.strata, **{k: config[k] for k in _CLEANING}
    )
    imputed = impute_genotypes(
        filtered.genotypes,
        stratum_codes(cross.strata, len(samples)),
        config["error_rate"],
        imputation=plan.imputation,
        step=config["step"],
    )
    profiles = merge_profiles(imputed.genotypes)
    clean = profiles.genotypes
    record = study_record(clean, plan, (cross.covariates, cross.strata), model)
    kinship, doubts = _kinship(config["kinship"], cross, record, profiles)
    for remarks in (cross.reading, imputed, profiles):
        doubts += remarks.warnings
    for doubt in dict.fromkeys([*doubts, *plan.facts["warnings"]]):
        warnings.warn(doubt, stacklevel=2)

    # Only the walk over calls follows marker_order, and it takes the rows as they come.
    walks = clean.kind in ("binary", "three_level") and isinstance(kinship, str)
    order = marker_order(clean, config["marker_order"] if walks else "map")
    markers = clean.markers.set_index("marker").iloc[order]
    return Tables(
        _genotype_table(clean, order, model),
        cross.traits,
        markers.reindex(
            columns=["chrom", "pos", *["effect_allele", "other_allele"] * (not clean.founders)]
        ),
        cross.covariates,
        plan.strata,
        kinship,
        model,
    )


def _read(config: dict[str, Any]) -> Inputs:
    named = locate_inputs(config)
    settings = config | named | {"kinship": named.get("kinship")}
    if not (pieces := plan_pieces(genotype_files(config["genotypes"]), settings)):
        return read_inputs(settings)
    with tempfile.TemporaryDirectory(prefix="geoperm-") as folder:
        paths, decoded = [Path(folder, f"{k}.bin") for k in range(len(pieces))], []
        for piece, path in zip(pieces, paths, strict=True):
            log = Log()
            decoded.append((piece.file, decode_piece(piece, settings, path, log), log))
        return read_decoded(settings, decoded, paths)[0]


def _kinship(
    choice: str, cross: Inputs, record: dict[str, Any], profiles: Profiles
) -> tuple[KinshipChoice, list[str]]:
    """Matrices rather than a word, since they come from all markers and not from the profiles."""
    related = relate_samples(
        choice, cross.kinship, record, profiles.chunks, profiles.spread(MARKERS_COMPARED)
    )
    samples = cross.genotypes.samples
    tables = {
        _UNMAPPED if chrom is None else chrom: pd.DataFrame(matrix, samples, samples)
        for chrom, matrix in related.matrices.items()
    }
    return tables.get("", tables or "none"), list(related.facts.get("warnings", []))


def _genotype_table(genotypes: Genotypes, order: np.ndarray, model: str) -> pd.DataFrame:
    """A row for each marker, unless the test needs more of probabilities than their mean."""
    calls, names = genotypes.calls[order], pd.Index(genotypes.markers["marker"].iloc[order])
    if not genotypes.founders and (model == "additive" or calls.shape[2:] != (3,)):
        return pd.DataFrame(expected_genotypes(calls), names, genotypes.samples)
    level = "founder" if genotypes.founders else "genotype"
    classes = pd.Index(genotypes.founders or range(3), name=level)
    rows = pd.MultiIndex.from_product([names, classes])
    return pd.DataFrame(calls.transpose(0, 2, 1).reshape(len(rows), -1), rows, genotypes.samples)
