"""Find each trait's further loci, and every locus's support interval.

All traits are treated, significant or not, so that a new FDR reruns no shard.
"""

from functools import partial

from geoperm.common.files import load, save
from geoperm.common.settings import Settings
from geoperm.loci.locate import Locator
from geoperm.runs.job import job
from geoperm.runs.shard import map_scans

with job() as this:
    profiles = load(this.input.profiles)
    locate = partial(Locator(profiles.members).loci, settings=Settings(**this.settings))
    loci = map_scans(locate, this, load(this.input.scans), load(this.input.rows))
    save([row for rows in loci for row in rows or []], this.output.loci)
