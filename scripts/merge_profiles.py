"""Merge identical profiles, and list the members of each."""

from geoperm.base.files import write_json
from geoperm.base.tsv import write_table
from geoperm.clean.merge import merge_profiles, merging_facts
from geoperm.clean.outputs import members_table, write_profiles
from geoperm.data.store import GenotypeStore
from geoperm.workflow.job import job, logger

with job() as this:
    profiles = merge_profiles(GenotypeStore.open(this.input.genotypes))
    logger.info("%d markers make %d distinct profiles.", len(profiles.all_markers), len(profiles))
    profiles.save(this.output.genotypes)
    write_profiles(profiles, this.output.table)
    write_table(members_table(profiles), this.output.members)
    write_json(merging_facts(profiles), this.output.facts)
