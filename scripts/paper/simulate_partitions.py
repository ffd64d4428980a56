"""The experiment of Figure 2."""

from geoperm.base.saved import load, save
from geoperm.base.tsv import write_table
from geoperm.paper.sample import Sample
from geoperm.paper.shortest import shortest_distance
from geoperm.workflow.job import job

with job() as this:
    sizes = [this.settings[f"paper_{key}"] for key in ("figure2_traits", "partitions", "shuffles")]
    ratios = shortest_distance(load(this.input.sample, Sample), *sizes)
    write_table(ratios, this.output.table)
    save(ratios, this.output.stored)
