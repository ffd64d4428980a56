"""Choose the implementation that suits the genotypes and the test."""

import numpy as np

from geoperm.base.arrays import Array, IntArray
from geoperm.base.errors import InputError
from geoperm.data.genotypes import Kind
from geoperm.markers.interface import Markers
from geoperm.null_model.context import Context
from geoperm.null_model.kinship import Kinship


def build_markers(
    calls: Array,
    kind: Kind,
    order: IntArray | None = None,
    genetic_model: str = "additive",
    kinship: Kinship | None = None,
    founders: list[str] | None = None,
    context: Context | None = None,
) -> Markers:
    """Make markers of complete genotypes, which are m x samples, or that x probabilities.

    Each implementation is imported when it is needed, so that checking a model needs no Numba.
    """
    check_genetic_model(kind, genetic_model)
    has_dominance = genetic_model == "full" and kind == "three_level"
    if kind in ("binary", "three_level") and not (has_dominance or kinship or context):
        from geoperm.markers.calls.design import CallPanel

        return CallPanel(calls, order, three=kind == "three_level")
    return build_columns(calls, kind, genetic_model, kinship, founders, context)


def build_columns(
    calls: Array,
    kind: Kind,
    genetic_model: str,
    kinship: Kinship | None,
    founders: list[str] | None = None,
    context: Context | None = None,
) -> Markers:
    from geoperm.markers.columns import panel

    if founders:
        main: panel.ColumnPanel = panel.FounderPanel(calls, founders, kinship)
    elif genetic_model == "full" and (kind == "three_level" or calls.shape[2:] == (3,)):
        heterozygous = calls[..., 1] if kind == "probabilities" else calls == 1
        main = panel.DominancePanel(np.stack([expected_genotypes(calls), heterozygous], 1), kinship)
    else:
        main = panel.ColumnPanel(expected_genotypes(calls)[:, None], kinship)
    return panel.InteractionPanel(main, context) if context else main


def check_genetic_model(kind: Kind, genetic_model: str) -> None:
    if genetic_model == "full" and kind == "dosage":
        raise InputError(
            "model=full needs calls or probabilities of three genotypes, since a dosage does not "
            "say how likely the heterozygote is. Give calls, or set model=additive."
        )


def expected_genotypes(calls: Array) -> Array:
    """The calls or dosages as they are, or the means of the probabilities, as m x samples."""
    return calls if calls.ndim == 2 else calls @ np.arange(calls.shape[2], dtype=np.float32)
