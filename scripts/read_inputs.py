"""Read and check every input, and join the samples by name."""

import numpy as np

from geoperm.common.files import atomic, load, save, write_json
from geoperm.read.checks.describe import describe, describe_text
from geoperm.read.inputs import read_inputs
from geoperm.read.large.inputs import read_decoded
from geoperm.runs.job import job, logger

with job() as this:
    if hasattr(this.input, "sites"):
        cross, stream = read_decoded(
            this.settings, [*map(load, this.input.sites)], this.input.calls
        )
        save(stream, this.output.stream)
    else:
        cross, stream = read_inputs(this.settings), None
    understood = describe(cross) | ({"markers": len(stream.kept)} if stream else {})
    logger.info(describe_text(understood))
    save(cross.genotypes, this.output.genotypes)
    with atomic(this.output.matrix) as partial:
        np.save(partial, np.ascontiguousarray(cross.traits.to_numpy()))
    save(list(cross.traits.index), this.output.names)
    save((cross.covariates, cross.strata), this.output.design)
    save(cross.kinship, this.output.kinship)
    write_json(understood, this.output.facts)
