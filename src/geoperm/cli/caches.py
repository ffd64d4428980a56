"""Find the libraries a place for their caches when the home folder is read-only."""

import os
import tempfile
from pathlib import Path

from platformdirs import user_cache_path, user_config_path


def keep_caches_in(folder: Path) -> None:
    """Use the run's folder where need be, since a cluster's nodes must see Snakemake's cache."""
    caches = folder / ".snakemake" / "cache"
    has_cache = _is_writable(user_cache_path("snakemake"))
    if not has_cache:
        # The kernels should not follow XDG_CACHE_HOME, as all runs share their own fallback.
        if "NUMBA_CACHE_DIR" not in os.environ:
            os.environ.setdefault("GEOPERM_CACHE", str(user_cache_path("geoperm")))
        os.environ["XDG_CACHE_HOME"] = str(caches)
    if not has_cache or not _is_writable(user_config_path("matplotlib")):
        os.environ.setdefault("MPLCONFIGDIR", str(caches / "matplotlib"))


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False
