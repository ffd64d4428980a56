"""Settle what gets a p-value: each trait or each group, against the genome or its window."""

from geoperm.clean.stored import StoredGenotypes

from geoperm.common.files import load, save, write_json
from geoperm.read.formats.trait_groups import read_trait_groups
from geoperm.read.log import Log
from geoperm.runs.job import job
from geoperm.tasks.groups import group_tasks
from geoperm.tasks.task import one_task_each
from geoperm.tasks.windows import default_reach, window_tasks

with job() as this:
    names, log, reach = load(this.input.names), Log(), this.settings.get("cis_window")
    tasks = one_task_each(names)
    if this.settings.get("trait_groups"):
        tasks = group_tasks(tasks, read_trait_groups(this.settings, names, log), log)
    if this.settings["scope"] == "cis":
        outline = load(this.input.study)["outline"]
        chromosomes = StoredGenotypes(outline, this.input.calls, this.input.markers).chromosomes()
        reach = default_reach(chromosomes) if reach is None else reach
        tasks = window_tasks(tasks, load(this.input.genes), chromosomes, reach, log)
    save(tasks, this.output.tasks)
    remarks = {"recognised": log.recognised, "warnings": log.warnings, "checksums": log.checksums()}
    write_json({"cis_window": reach, **remarks}, this.output.facts)
