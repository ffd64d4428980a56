"""Merge identical profiles, and list the members of each."""

from geoperm.clean.merge import merge_profiles
from geoperm.clean.outputs import members_table, write_profiles
from geoperm.common.files import load, save, write_json
from geoperm.common.tsv import write_table
from geoperm.runs.job import job, logger

with job() as this:
    profiles = merge_profiles(load(this.input.genotypes))
    count = len(profiles.genotypes.markers)
    logger.info("%d markers make %d distinct profiles.", len(profiles.members), count)
    save(profiles, this.output.profiles)
    write_profiles(profiles.genotypes, this.output.table)
    write_table(members_table(profiles), this.output.members)
    write_json({"profiles": count, "warnings": profiles.warnings}, this.output.facts)
