"""Read and check every input, and join the samples by name."""

import numpy as np

from geoperm.base.files import atomic, load, save, write_json
from geoperm.read.checks.describe import describe, describe_text
from geoperm.read.inputs import read_inputs
from geoperm.workflow.job import job, logger

with job() as this:
    pieces = zip(
        map(load, vars(this.input).get("sites", [])), vars(this.input).get("calls", []), strict=True
    )
    inputs = read_inputs(this.settings, list(pieces))
    understood = describe(inputs)
    logger.info(describe_text(understood))
    inputs.genotypes.save(this.output.genotypes)
    with atomic(this.output.matrix) as partial:
        np.save(partial, np.ascontiguousarray(inputs.traits.to_numpy()))
    save(inputs.names, this.output.names)
    save(inputs.interaction, this.output.interaction)
    save(inputs.contrasts, this.output.contrasts)
    save((inputs.covariates, inputs.strata), this.output.design)
    save(inputs.kinship, this.output.kinship)
    write_json(understood, this.output.facts)
