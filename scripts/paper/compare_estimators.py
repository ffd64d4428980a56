"""The experiments of Figures 3 and 4, their timing, and the choice of the split size."""

from geoperm.base.files import write_json
from geoperm.base.saved import load, save
from geoperm.base.tsv import write_table
from geoperm.paper.quantitative import compare_estimators, vary_split
from geoperm.paper.sample import Sample
from geoperm.workflow.job import job

with job() as this:
    sample = load(this.input.sample, Sample)
    (traits, timing), splits = compare_estimators(sample), vary_split(sample)
    write_table(traits, this.output.traits)
    write_table(splits, this.output.splits)
    write_json(timing, this.output.timing)
    save((traits, splits), this.output.stored)
