"""Find each trait's further loci, and every locus's support interval.

All traits are treated, significant or not, so that a new FDR reruns no shard.
"""

from geoperm.analysis.shard import select_loci
from geoperm.analysis.study import Study
from geoperm.base.files import load, save
from geoperm.base.settings import Settings
from geoperm.workflow.job import job

with job() as this:
    study, settings = Study.open(*this.input.study), Settings(**this.settings)
    scans, permuted = load(this.input.scans), load(this.input.results)
    results = select_loci(study, scans, permuted, settings, this.threads)
    save(results, this.output.results)
