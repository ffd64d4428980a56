"""What the user is told of the test and the model that were chosen."""

from typing import Any

from geoperm.analysis.default_model import ModelChoice
from geoperm.base.facts import Facts
from geoperm.data.genotypes import Genotypes
from geoperm.null_model.context import Context
from geoperm.read.log import counted

_SOURCES = {
    "overall": "from all markers",
    "loco": "for each chromosome from the others",
    "file": "from the file",
}
_NEEDS = {
    "relatives": "some samples are closer kin than others",
    "ancestry": "the samples differ in ancestry",
    "rough axes": "the samples differ in ancestry, which these markers measure only roughly",
    "inflation": "the traits follow the samples' likeness all over the genome",
    "founders": "the samples descend from several founders",
}
_ONE_REGION = (
    "The markers cover too little of the genome to show ancestry or relatives, so neither was "
    "allowed for. If the samples have them, give a kinship file, or covariates from the whole "
    "genome."
)


def describe_test(genotypes: Genotypes, genetic_model: str) -> dict[str, Any]:
    """`hints` are remarks that the closing message repeats."""
    has_three = genotypes.kind == "three_level" or genotypes.calls.shape[2:] == (3,)
    if genotypes.founders:
        return {"test": "founders", "hints": [], "recognised": []}
    hints = []
    if genetic_model == "full" and not has_three:
        hints.append("With two genotypes there is no dominance, so model=full changes nothing.")
    if genetic_model == "additive" and has_three and genotypes.breeding != "unrelated":
        hints.append(
            "This scan is additive, and can miss a recessive or overdominant locus. model=full "
            "tests additive and dominance effects together."
        )
    return {"test": genetic_model if has_three else "additive", "hints": hints, "recognised": hints}


def describe_model(
    choice: ModelChoice, kinship: str, genotype_pcs: int | str, context: Context | None
) -> Facts:
    """What is in the model besides the user's terms, and why. The settings are those asked for."""
    axes = choice.axes.shape[1]
    terms = {
        "kinship": choice.kinship != "none" and f"a kinship {_SOURCES[choice.kinship]}",
        "genotype_pcs": axes and f"{counted(axes, 'principal component')} of the genotypes",
    }
    settings = {"kinship": kinship, "genotype_pcs": genotype_pcs}
    added = [term for key, term in terms.items() if term and settings[key] == "auto"]
    sentences = []
    if added:
        reason = _NEEDS[choice.need if choice.need and kinship == "auto" else "ancestry"]
        sentences.append(f"The model was given {' and '.join(added)}, because {reason}.")
    elif choice.is_one_region and kinship == "auto":
        sentences.append(_ONE_REGION)
    if context and choice.products.size:
        sentences.append(f"The effect of ancestry may differ by {context.name}.")
    if context and terms["kinship"]:
        sentences.append(f"The genetic background may differ by {context.name}.")
    explanation = " ".join(sentences) or None
    as_set = [f"Kinship is in the model, {_SOURCES[kinship]}."] if kinship in _SOURCES else []
    if axes and genotype_pcs != "auto":
        as_set.append(f"The covariates include {terms['genotype_pcs']}.")
    overruled = _overruled(choice, kinship)
    return {
        "kinship": choice.kinship,
        "model": {
            "kinship": choice.kinship,
            "genotype_pcs": axes,
            "context_products": choice.products.shape[1],
            "explanation": explanation,
        },
        "has_long_linkage": choice.has_long_linkage or kinship not in ("auto", "none"),
        "recognised": as_set + ([explanation] if explanation else []),
        "hints": [explanation] if explanation else [],
        "warnings": overruled,
        "alarms": overruled if kinship == "none" else [],
    }


def _overruled(choice: ModelChoice, kinship: str) -> list[str]:
    """A warning, if the user has set a kinship that the samples speak against."""
    if kinship == "none" and choice.need and choice.need != "founders":
        return [
            f"kinship=none is set, although {_NEEDS[choice.need]}. P-values will be too small for "
            "any trait that follows that. For valid ones, set kinship=auto."
        ]
    if kinship == "loco" and choice.need == "relatives":
        return [
            "kinship=loco is set, and some samples are closer kin than others. A heritable "
            "background on the chromosome that is tested then counts as a locus. To discount it, "
            "set kinship=auto."
        ]
    if kinship == "overall" and choice.is_one_region:
        return [
            "kinship=overall is set, but the markers cover so little of the genome that their "
            "kinship absorbs much of any locus. Give a kinship file from the whole genome, or set "
            "kinship=auto."
        ]
    return []
