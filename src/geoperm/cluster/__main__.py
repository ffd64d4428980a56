"""The profiles' two commands: `submit SCHEDULER COMMAND... SCRIPT` and `status SCHEDULER JOB`."""

import os
import sys
import time
from pathlib import Path

from geoperm.base.errors import InputError, stop_message
from geoperm.cluster.jobs import status, submit
from geoperm.cluster.profile import VARIABLE
from geoperm.cluster.schedulers import SCHEDULERS

os.environ.pop(VARIABLE, None)  # No job needs it, and `qsub -V` can trip over its quotes.
match sys.argv[1:]:
    case ["submit", name, *command, script] if name in SCHEDULERS and command:
        try:
            print(submit(SCHEDULERS[name], command, Path(script)))
        except InputError as error:
            sys.exit(stop_message(error.problems))
    case ["status", name, job] if name in SCHEDULERS:
        print(status(SCHEDULERS[name], job, time.time()))
    case _:
        sys.exit(f"{__doc__} The scheduler is one of {', '.join(SCHEDULERS)}.")
