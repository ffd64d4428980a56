"""Let a profile's commands be found, wherever the run starts and whatever its folders are named."""

import os
import shlex
import sys
from pathlib import Path
from typing import Any

from geoperm.base.errors import InputError

VARIABLE = "GEOPERM_JOBS"


def offer_commands() -> None:
    """Let a profile say `sh -c "$GEOPERM_JOBS" status pbs`, so that it need name no file."""
    library = f"PYTHONPATH={Path(__file__).parents[2]}"
    command = shlex.join(["env", library, sys.executable, "-P", "-m", "geoperm.cluster"])
    os.environ[VARIABLE] = f'exec {command} "$0" "$@"'


def anchor_scripts(executor_settings: Any, started_in: Path) -> None:
    """Mend the paths of scripts that lie beside a profile.

    Snakemake joins their names to the profile's path as it was typed, then moves to --directory,
    and hands the result to a shell unquoted.
    """
    for key in ("submit_cmd", "status_cmd", "cancel_cmd"):
        script = started_in / (getattr(executor_settings, key, None) or "")
        if not os.path.isfile(script):  # noqa: PTH113, since a command may be too long for a Path
            continue
        if not os.access(script, os.X_OK):
            raise InputError(f"The profile's script {script} cannot be run. Give it chmod +x.")
        has_shell = key != "cancel_cmd"
        setattr(executor_settings, key, shlex.quote(str(script)) if has_shell else str(script))
