"""Keep routine messages off the terminal under plain `snakemake`. Its log file still has them."""

import logging
import signal
import sys
import time
from typing import Any

from snakemake_interface_logger_plugins.common import LogEvent

from geoperm.workflow.internals import Workflow, failed_status
from geoperm.workflow.job import ending_of
from geoperm.workflow.run import Run

_SECONDS_BETWEEN_PROGRESS = 30


class Hush(logging.Filter):
    """Judges a message by its event and its level, and by how far the run has come."""

    def __init__(self, run: Run, workflow: Workflow) -> None:
        self._run, self._workflow = run, workflow
        self._shown = time.monotonic()
        self._failed: set[int] = set()
        self._is_interrupted = False

    def filter(self, record: logging.LogRecord) -> bool:
        fields, event = vars(record), getattr(record, "event", None)
        if isinstance(sys.exception(), KeyboardInterrupt):
            self._is_interrupted = True
            return True
        if event == LogEvent.PROGRESS:
            return self._is_progress_due()
        if record.levelno == logging.INFO:
            return "planned" in fields or self._names_the_log(record) or not self._workflow.is_busy
        if record.levelno < logging.ERROR:
            return True
        if event == LogEvent.JOB_ERROR:
            self._name_failed_job(fields)
            return True
        if status := failed_status():
            # With status 1, the job has said why. Otherwise this is all there is to go by.
            self._is_interrupted |= status == -signal.SIGINT
            if status != 1 and not self._is_interrupted:
                advice = " It may have run out of memory." if status == -signal.SIGKILL else ""
                _say(f"A job {ending_of(status)}.{advice}")
            return False
        # What Snakemake adds to a failure that has been explained is only that the run ends.
        return not (self._run.has_ended or (self._failed and event is None))

    def _names_the_log(self, record: logging.LogRecord) -> bool:
        return any(log in str(record.msg) for log in self._workflow.log_files)

    def _is_progress_due(self) -> bool:
        if is_due := time.monotonic() > self._shown + _SECONDS_BETWEEN_PROGRESS:
            self._shown = time.monotonic()
        return is_due

    def _name_failed_job(self, fields: dict[str, Any]) -> None:
        """Name the job, unless it stopped at a problem of the input, which `Run.fail` shows."""
        is_news, log = fields["jobid"] not in self._failed, self._run.logs.get(fields["jobid"])
        self._failed.add(fields["jobid"])
        if is_news and not self._is_interrupted and not (log and self._run.problems(log)):
            where = f" Its log is {log.resolve()}" if log else ""
            _say(f"The job {log.stem if log else fields['rule_name']} failed.{where}")
            if fields["rule_msg"]:  # This is the cluster's account of the failure.
                _say(fields["rule_msg"])


def _say(line: str) -> None:
    print(line, file=sys.stderr)
