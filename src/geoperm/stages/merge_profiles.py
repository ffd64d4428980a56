"""Merge identical profiles, and list the members of each."""

import logging
from typing import Any

from geoperm.base.tsv import write_table
from geoperm.clean.merge import merge_profiles, merging_facts
from geoperm.clean.outputs import members_table, write_profiles
from geoperm.data.store import GenotypeStore

logger = logging.getLogger(__name__)


def merge(genotypes: GenotypeStore) -> dict[str, Any]:
    profiles = merge_profiles(genotypes)
    logger.info("%d markers make %d distinct profiles.", len(profiles.all_markers), len(profiles))
    return {
        "genotypes": profiles,
        "table": lambda path: write_profiles(profiles, path),
        "members": lambda path: write_table(members_table(profiles), path),
        "facts": merging_facts(profiles),
    }
