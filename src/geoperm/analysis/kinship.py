"""A study's kinship: build it, take the user's, or check that none is needed."""

from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from geoperm.analysis.study import EVERYWHERE, NullModel
from geoperm.base.arrays import Array, FloatArray
from geoperm.base.facts import Facts
from geoperm.base.files import atomic
from geoperm.base.tsv import table_text
from geoperm.data.genotypes import Genotypes
from geoperm.data.store import GenotypeStore
from geoperm.markers.build import expected_genotypes
from geoperm.null_model.kinship import centred_products, leave_one_out, overall
from geoperm.null_model.linear import Model
from geoperm.null_model.relatedness import Relatedness, compare_halves

_MARKERS_COMPARED = 4000
_SAMPLES_COMPARED = 2000
_END_SHARE = 0.4  # of a lone chromosome: its two ends are unlinked in all but a cross
_FEWEST_MARKERS = 20  # for those ends to lie apart
_REMARKS = {
    "overall": "Kinship is in the model, from all markers",
    "loco": "Kinship is in the model, for each chromosome from the others",
    "file": "Kinship is in the model, from the file",
}


@dataclass(frozen=True)
class Related:
    """`matrices` has one for each chromosome under loco, and otherwise at most one."""

    matrices: dict[Hashable, FloatArray]
    whole: FloatArray | None
    facts: Facts


def relate_samples(
    choice: str, given: FloatArray | None, null: NullModel, genotypes: GenotypeStore
) -> Related:
    """`genotypes` has all the markers, merged or not."""
    why = ""
    if choice == "auto":
        choice = "overall" if genotypes.founders else "none"
        why = ", as is the default for several founders"
    if choice == "none":
        return Related({}, None, _without_kinship(null, genotypes))
    blocks = map(_compared, genotypes.blocks())
    if choice == "loco":
        matrices, whole = leave_one_out(blocks, genotypes.markers["chrom"])
    else:
        choice, whole = ("overall", overall(blocks)) if given is None else ("file", given)
        matrices = {EVERYWHERE: whole}
    facts: Facts = {"kinship": choice, "recognised": [f"{_REMARKS[choice]}{why}."]}
    if choice == "loco":
        if (found := _relatedness(null, genotypes)) and found.needs_kinship:
            facts["warnings"] = [
                "Some samples are closer kin than others. Under kinship=loco, a heritable "
                "background on the chromosome that is tested then makes p-values too small. For "
                "valid ones, set kinship=overall."
            ]
    return Related(matrices, whole, facts)


def write_kinship(matrix: FloatArray | None, samples: list[str], path: Path) -> None:
    """Without a matrix, the table has just its first heading."""
    names = table_text(pd.DataFrame({"sample": [] if matrix is None else samples})).splitlines()
    with atomic(path) as partial, partial.open("w", encoding="utf-8") as stream:
        print(*names, sep="\t", file=stream)
        layout = "%s" + "\t%.7g" * len(samples) + "\n"
        for name, row in zip(names[1:], [] if matrix is None else matrix, strict=True):
            stream.write(layout % (name, *row.tolist()))


def _compared(genotypes: Genotypes) -> Array:
    return genotypes.calls if genotypes.founders else expected_genotypes(genotypes.calls)


def _without_kinship(null: NullModel, genotypes: GenotypeStore) -> Facts:
    found = _relatedness(null, genotypes)
    facts: Facts = {"kinship": "none", "relatedness": found and found.correlation}
    if found and found.needs_kinship:
        facts["alarms"] = facts["warnings"] = [
            "Some samples are closer kin than others, even after the strata and covariates: their "
            f"likeness in one half of the genome predicts that in the other (r = "
            f"{found.correlation:.2f}). P-values will be too small for any heritable trait. Set "
            "kinship=overall."
        ]
    return facts


def _relatedness(null: NullModel, genotypes: GenotypeStore) -> Relatedness | None:
    """None where no two parts of the genome are known to be unlinked."""
    spread = genotypes.spread(_MARKERS_COMPARED)
    chrom = pd.factorize(spread.markers["chrom"])[0]
    if chrom.max() > 0:
        half = np.where(chrom < 0, -1, chrom % 2)
    elif spread.breeding == "unrelated" and len(chrom) >= _FEWEST_MARKERS:
        along = np.linspace(0, 1, len(chrom))
        half = np.select([along < _END_SHARE, along > 1 - _END_SHARE], [0, 1], -1)
    else:
        return None
    kept = np.s_[:: len(spread.samples) // _SAMPLES_COMPARED + 1]
    calls = spread.calls[:, kept] if spread.founders else expected_genotypes(spread.calls[:, kept])
    sums = [centred_products(calls[half == k]) for k in (0, 1)]
    strata, covariates = null.strata[kept], null.covariates
    covariates = np.empty((len(strata), 0)) if covariates is None else covariates[kept]
    model = Model(np.ones(len(strata), dtype=bool), strata, covariates)
    return compare_halves(model, sums[0], sums[1])
