"""What the warm process imports before it forks: only what this run's jobs turn out to need."""

import ast
import gc
import importlib
import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path


class Preloader:
    def __init__(self) -> None:
        self._late_imports: Counter[str] = Counter()

    def learn(self, modules: list[str]) -> None:
        """Note the modules that a job had to import for itself, from within a function."""
        self._late_imports.update(modules)

    def prepare(self, script: Path) -> None:
        """Run the script's imports, even those within its functions, and any that two jobs made."""
        # What fails here fails again in the job, which reports it.
        with suppress(Exception):
            statements = ast.walk(ast.parse(script.read_bytes()))
            imports = [line for line in statements if isinstance(line, ast.Import | ast.ImportFrom)]
            exec(compile(ast.Module([*imports], []), script, "exec"), {})
        for name in [name for name, jobs in self._late_imports.items() if jobs > 1]:
            del self._late_imports[name]
            with suppress(Exception):
                importlib.import_module(name)
        if "geoperm.kernels.compiler" in sys.modules:
            from geoperm.kernels.internals import load_registries

            load_registries()
        gc.freeze()
