"""A digest of the code that a script runs, so that a change reruns just what depends on it."""

from functools import cache
from importlib import metadata
from pathlib import Path

from geoperm.base.sources import source_digest


def code_digest(script: Path) -> str:
    return source_digest(script, _pandas_release())


@cache
def _pandas_release() -> str:
    """The steps hand tables on as pickles, which another release of pandas may not read."""
    releases = (found.version for found in metadata.distributions(name="pandas"))
    return next(releases, "").rpartition(".")[0]
