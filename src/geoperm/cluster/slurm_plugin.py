"""Whether Snakemake's Slurm plugin can follow its jobs on this cluster.

The plugin waits for ever on a job that its status command does not list. squeue lists a job for
MinJobAge seconds after its end, and the plugin may ask only every three minutes. Where MinJobAge is
unknown, or below three of its first intervals, it turns to sacct, whatever the profile says. But
sacct needs accounting, and its "CANCELLED by 1000" is no state that the plugin knows.
"""

from typing import Any

from geoperm.base.errors import InputError
from geoperm.workflow.internals import slurm_as_its_plugin_sees_it

# The plugin waits for these numbers of seconds between its checks, by default.
_FIRST_INTERVAL = 40
_LONGEST_INTERVAL = 180
_SECONDS_TO_ANSWER = 60


def squeue_remembers_jobs(first_interval: float = _FIRST_INTERVAL) -> bool:
    """Say whether the plugin keeps to squeue, and is sure to see each job's end there."""
    age, has_sacct = slurm_as_its_plugin_sees_it()
    if (age is None or age < 3 * first_interval) and has_sacct:
        return False
    # With 0, Slurm forgets no job.
    return age is not None and (age == 0 or age >= _LONGEST_INTERVAL + _SECONDS_TO_ANSWER)


def check_status_source(executor: str, settings: Any) -> None:
    """Stop a run that the plugin could not follow, unless its profile has chosen sacct."""
    if executor != "slurm" or settings.status_command != "squeue":
        return
    if not squeue_remembers_jobs(settings.init_seconds_before_status_checks):
        raise InputError(
            "Slurm's MinJobAge is too low here, or unknown, so its plugin could wait for ever on a "
            "job that has ended. Use the profile generic, which also runs on Slurm. Or, if your "
            "site keeps accounts, set slurm-status-command: sacct in the profile."
        )
