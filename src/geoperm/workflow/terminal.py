"""Keep Snakemake's routine messages off the terminal. Its log file still has them."""

import logging
import signal
import sys
import time
from typing import Any

from snakemake_interface_logger_plugins.common import LogEvent

from geoperm.workflow.job import ending_of, failed_command
from geoperm.workflow.run import Run

_SECONDS_BETWEEN_PROGRESS = 30


class Hush(logging.Filter):
    """Goes by each message's event and level, and by how far Snakemake's `workflow` has come."""

    def __init__(self, run: Run, workflow: Any) -> None:
        self._run, self._workflow = run, workflow
        self._shown = time.monotonic()
        self._failed: set[int] = set()
        self._is_interrupted = False

    def filter(self, record: logging.LogRecord) -> bool:
        told, event = vars(record), getattr(record, "event", None)
        if isinstance(sys.exception(), KeyboardInterrupt):
            self._is_interrupted = True
            return True
        if event == LogEvent.PROGRESS:
            return self._is_time()
        if record.levelno == logging.INFO:
            return "planned" in told or self._names_the_log(record) or not self._is_busy()
        if record.levelno < logging.ERROR:
            return True
        if event == LogEvent.JOB_ERROR:
            self._name_failed_job(told)
            return True
        if status := failed_command():
            # With status 1, the job has said why. Otherwise this is all there is to go by.
            self._is_interrupted |= status == -signal.SIGINT
            if status != 1 and not self._is_interrupted:
                advice = " It may have run out of memory." * (status == -signal.SIGKILL)
                _say(f"A job {ending_of(status)}.{advice}")
            return False
        # What Snakemake adds to a failure that has been explained is only that the run ends.
        return not (self._run.has_ended or (self._failed and event is None))

    def _is_busy(self) -> bool:
        """Not in a dry run, nor while it makes environments, nor if it has no jobs to run."""
        workflow = self._workflow
        if workflow.dag is None:
            return workflow.dag_settings is not None
        if workflow.executor_plugin is None or workflow.dryrun:
            return False
        if workflow.scheduler is None:
            return not workflow.deployment_settings.deployment_method
        return len(workflow.dag) > 0

    def _names_the_log(self, record: logging.LogRecord) -> bool:
        return any(log in str(record.msg) for log in self._workflow.logger_manager.get_logfile())

    def _is_time(self) -> bool:
        if is_time := time.monotonic() > self._shown + _SECONDS_BETWEEN_PROGRESS:
            self._shown = time.monotonic()
        return is_time

    def _name_failed_job(self, told: dict[str, Any]) -> None:
        """Unless it stopped at a problem of the input, which `Run.fail` shows."""
        is_news, log = told["jobid"] not in self._failed, self._run.logs.get(told["jobid"])
        self._failed.add(told["jobid"])
        if is_news and not self._is_interrupted and not (log and self._run.problems(log)):
            where = f" Its log is {log.resolve()}" if log else ""
            _say(f"The job {log.stem if log else told['rule_name']} failed.{where}")
            if told["rule_msg"]:  # a cluster's account of it
                _say(told["rule_msg"])


def _say(line: str) -> None:
    print(line, file=sys.stderr)
