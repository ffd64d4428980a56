"""What the workflow needs of Snakemake and has no supported way to ask for."""

import os
from collections.abc import Callable
from typing import Any

from snakemake.io import _IOFile

from geoperm.workflow.results.folder import Folder


def spare_foreign_files(folder: Folder, is_output: Callable[[str], bool]) -> None:
    """Snakemake deletes a job's outputs before it starts and after it fails, and folders whole.

    From now on it deletes only geoperm's files from among the outputs of geoperm's rules.
    """
    remove = _IOFile.remove

    async def remove_ours(file: Any, *arguments: Any, **options: Any) -> None:
        if is_output(name := os.path.relpath(file, folder.root)):
            folder.remove_ours(name)
        else:
            await remove(file, *arguments, **options)

    _IOFile.remove = remove_ours


def require_job(workflow: Any, rule: Any) -> None:
    """Add the rule's job to a finished graph, with its input functions asked afresh."""
    dag = workflow.dag

    async def update() -> None:
        if job := next((job for job in dag.jobs if job.rule is rule), None):
            await dag.replace_job(job, await job.updated(), recursive=False)
        else:
            dag.targetrules.add(rule)
            dag.targetjobs.add(await dag.update([await dag.rule2job(rule)]))
        await dag.postprocess_after_update()

    workflow.async_run(update())
