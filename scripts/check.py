"""Print what was understood of the inputs."""

import numpy as np

from geoperm.base.files import load, read_json
from geoperm.clean.plan import plan_cleaning
from geoperm.data.store import GenotypeStore
from geoperm.read.checks.describe import describe_text
from geoperm.read.checks.quality import after_transform
from geoperm.workflow.job import job

with job() as this:
    understood, genes = read_json(this.input.facts), read_json(this.input.gene_facts)
    genotypes, (_, strata) = GenotypeStore.open(this.input.genotypes), load(this.input.design)
    traits = np.load(this.input.matrix, mmap_mode="r")
    transform = this.settings.pop("transform")
    cleaning = plan_cleaning(genotypes, traits, strata, **this.settings)[0].facts
    remarks = {
        key: understood[key] + genes[key] + cleaning[key] for key in ("recognised", "warnings")
    }
    remarks["warnings"] = after_transform(remarks["warnings"], transform)
    print(f"\n{describe_text(understood | cleaning | remarks)}\n")
