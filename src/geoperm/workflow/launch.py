"""Start a script of the workflow: `python -P launch.py SCRIPT [ARGUMENTS]`.

It runs the library that this file belongs to. That is not put on the path, since what is installed
beside it would then hide the packages of a conda environment.
"""

import gc
import importlib.util
import runpy
import signal
import sys
from pathlib import Path
from typing import Any

# Ctrl-C ends a job at once, and without a traceback.
if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.SIG_DFL)

# Half of a short job's time would go to the garbage collector, searching the libraries' objects as
# they are imported. It is held off until `job` has put those out of its sight.
gc.disable()
spec: Any = importlib.util.spec_from_file_location(
    "geoperm", Path(__file__).parents[1] / "__init__.py"
)
sys.modules["geoperm"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["geoperm"])
runpy.run_path(sys.argv.pop(1), run_name="__main__")
