"""A Snakemake logger plugin that passes a run's events on to the command's display.

It is registered in the command's own process. A package that Snakemake discovered by its name would
be imported by every other workflow on the machine too.
"""

import logging
import sys
from typing import ClassVar

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

from geoperm.cli.steps import Progress


def register(progress: Progress) -> str:
    """Have the plugin report to `progress`, and return the argument that selects the plugin."""
    LogHandler.progress = progress
    LoggerPluginRegistry().register_plugin("snakemake_logger_plugin_geoperm", sys.modules[__name__])
    return "--logger=geoperm"


class LogHandler(LogHandlerBase):
    """Takes the place of Snakemake's output on the terminal. Its log file stays complete."""

    writes_to_stream = True
    writes_to_file = False
    has_filter = True  # Otherwise the profile's `quiet` would hide the jobs' events.
    has_formatter = True
    needs_rulegraph = False

    progress: ClassVar[Progress]

    def emit(self, record: logging.LogRecord) -> None:
        progress, fields = self.progress, vars(record)
        match fields.get("event"):
            case None if "planned" in fields:  # The workflow logs this when the run starts.
                progress.plan(fields["planned"])
            case LogEvent.JOB_INFO:
                progress.start(fields["jobid"], fields["rule_name"], record.created)
            case LogEvent.JOB_FINISHED:
                progress.finish(fields["job_id"], record.created)
            case LogEvent.JOB_ERROR:
                progress.fail(fields["jobid"], fields["rule_name"], fields["rule_msg"])
            case LogEvent.GROUP_ERROR:
                pass  # An event for each of the group's jobs follows.
            case None if progress.failed:
                pass  # Snakemake adds only that the run ends.
            case _ if record.levelno >= logging.ERROR:
                progress.complain(record.getMessage(), fields.get("failed_status"))
            case _ if record.levelno >= logging.WARNING:
                print(record.getMessage(), file=sys.stderr)  # The command keeps this for a failure.
