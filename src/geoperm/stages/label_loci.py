"""Keep the loci of the significant traits, and label them cis or trans."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from geoperm.data.store import GenotypeStore
from geoperm.summarise.labels import label_loci
from geoperm.summarise.outputs import effects_table, loci_table


def loci_tables(
    traits: pd.DataFrame,
    loci: pd.DataFrame,
    genes: pd.DataFrame | None,
    genotypes: GenotypeStore,
    config: Mapping[str, Any],
) -> dict[str, Any]:
    loci, facts = label_loci(traits, loci, genes, genotypes, config)
    return {"table": loci_table(loci), "effects": effects_table(loci), "loci": loci, "facts": facts}
