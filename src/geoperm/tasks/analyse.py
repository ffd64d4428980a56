"""From a task to its row and its loci.

A window serves one task, and costs about as much to prepare as to permute. So the steps that are
rules of their own for a whole genome are taken here in one go.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from geoperm.common.arrays import Array, FloatArray
from geoperm.common.settings import Settings
from geoperm.geometric.estimate import estimate_geometric
from geoperm.geometric.pvalue import Geometric
from geoperm.loci.locate import Locator
from geoperm.permute.choose import permute, permute_group
from geoperm.scan.result import Untestable
from geoperm.summarise.rows import result_row, untestable_row
from geoperm.tasks.scan import Window, scan_task
from geoperm.tasks.task import Task

Row = dict[str, Any]


def analyse_task(
    task: Task, open_window: Callable[[Task], Window], traits: FloatArray, settings: Settings
) -> tuple[Row, list[Row]]:
    if task.obstacle:
        name, row, *_ = task.members[0]
        values = np.count_nonzero(~np.isnan(traits[row]))
        return untestable_row(Untestable(name, int(values), task.obstacle)), []
    window = open_window(task)
    found = scan_task(window.study, task, traits, settings)
    if isinstance(found, Untestable):
        return untestable_row(found), []

    if len(found) == 1:
        member, design, scan = found[0]
        geometric = Geometric(note="defined for crosses, not for unrelated samples")
        if window.outline.breeding != "unrelated":
            geometric = estimate_geometric(design, scan, settings)
        permuted = permute(design, scan, geometric, settings)
    else:
        best, permuted = permute_group([own[1:] for own in found], str(task.group), settings)
        member, design, scan = found[best]
        geometric = Geometric(note="not defined for a group of traits")
    own_row = result_row(scan, geometric, permuted)
    loci = Locator(window.members).loci(design, scan, own_row, settings)
    peak = design.markers.columns(design.markers.find(scan.marker))[design.model.rows, 0]
    own_row |= {"gene_start": member.start, "gene_end": member.end, "group_size": len(found)}
    own_row |= _carriers(peak)
    for numbered in (own_row, *loci):
        numbered["profile"] += window.first
    return own_row, loci


def _carriers(genotype: Array) -> Row:
    """What tensorQTL's counts of the minor allele are made from."""
    return {
        "carriers": np.count_nonzero(genotype > 0.5),
        "other_carriers": np.count_nonzero(genotype < 1.5),
        "copies": genotype[genotype > 0.5].sum(dtype=float),
    }
