"""What was understood of the inputs, as plain values and as text."""

import textwrap
from typing import Any

import numpy as np

from geoperm.null_model.context import Context
from geoperm.null_model.pairing import Pairing
from geoperm.read.genetics.experimental import is_experimental_cross
from geoperm.read.inputs import Inputs
from geoperm.read.log import listing

_KINDS = {
    "binary": "two genotypes",
    "three_level": "three genotypes",
    "dosage": "dosages",
    "probabilities": "probabilities",
}


def describe(inputs: Inputs) -> dict[str, Any]:
    """Values that JSON can hold."""
    genotypes, reading = inputs.genotypes, inputs.reading
    chrom = genotypes.markers["chrom"]
    strata = {} if inputs.strata is None else inputs.strata.value_counts().sort_index().to_dict()
    spans = genotypes.markers.groupby("chrom", sort=False)["pos"].agg(["min", "max"]).dropna()
    calls = len(genotypes) * len(genotypes.samples)
    return {
        "samples": len(genotypes.samples),
        "unmatched": reading.unmatched,
        "markers": len(chrom),
        "markers_unmapped": int(chrom.isna().sum()),
        "chromosomes": chrom.dropna().unique().tolist(),
        "spans": dict(zip(spans.index, spans.to_numpy().tolist(), strict=True)),
        "x_chrom": genotypes.x_chrom,
        "traits": len(inputs.names),
        "missing_genotypes": float(genotypes.missing_by_sample.sum() / calls),
        "missing_traits": float(np.isnan(inputs.traits.to_numpy()).mean()),
        "cross_type": genotypes.kind,
        "experimental_cross": is_experimental_cross(genotypes),
        "covariates": [] if inputs.covariates is None else list(inputs.covariates.columns),
        "strata": {str(label): int(size) for label, size in strata.items()},
        "interaction": _interaction(inputs.interaction),
        "recognised": reading.recognised,
        "warnings": reading.warnings,
        "checksums": reading.checksums(),
    }


def _interaction(interaction: Context | Pairing | None) -> dict[str, Any] | None:
    if interaction is None:
        return None
    context = interaction if isinstance(interaction, Context) else interaction.context
    sizes = [int(np.sum(context.values == k)) for k in range(len(context.levels))]
    levels = [list(level) for level in zip(context.levels, sizes, strict=True)]
    return {"name": context.name, "levels": levels, "paired": context is not interaction}


def describe_context(context: dict[str, Any]) -> str:
    levels = listing([f"{level} ({size})" for level, size in context["levels"]], 10)
    pairing = "; paired by line" if context["paired"] else ""
    return f"{context['name']}: {levels or 'a number'}{pairing}"


def describe_text(summary: dict[str, Any]) -> str:
    """The result of `describe`, for a terminal."""
    strata = [f"{label} ({size})" for label, size in summary["strata"].items()]
    facts = {
        "Samples": f"{summary['samples']:,} matched",
        "Markers": f"{summary['markers']:,}, of which {summary['markers_unmapped']:,} unmapped; "
        f"{summary['missing_genotypes']:.1%} of calls missing",
        "Chromosomes": listing(summary["chromosomes"], 25) or "none",
        "Traits": f"{summary['traits']:,}; {summary['missing_traits']:.1%} of values missing",
        "Cross type": _KINDS[summary["cross_type"]],
        "Covariates": listing(summary["covariates"], 10) or "none",
        "Strata": listing(strata, 10) or "none",
    }
    if summary["interaction"]:
        facts["Context"] = describe_context(summary["interaction"])
    unmatched = [f"{file}: {listing(names, 10)}" for file, names in summary["unmatched"].items()]
    sections = {
        "Recognised": summary["recognised"],
        "Samples not used": unmatched,
        "Warnings": summary["warnings"],
    }
    lines = [f"{label + ':':<13}{fact}" for label, fact in facts.items()]
    for title, remarks in sections.items():
        if remarks:
            lines += ["", f"{title}:", *map(_bullet, remarks)]
    return "\n".join(lines)


def _bullet(remark: str) -> str:
    lines = textwrap.wrap(remark, 96, break_long_words=False, break_on_hyphens=False)
    return "  - " + "\n    ".join(lines)
