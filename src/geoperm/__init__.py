"""Genome-wide permutation p-values for eQTL studies, at any depth."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from geoperm.api.mapping import map_qtl
    from geoperm.api.pvalues import lod_curves, lod_threshold, permutation_test
    from geoperm.api.reading import read_study

__all__ = ["lod_curves", "lod_threshold", "map_qtl", "permutation_test", "read_study"]
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    """Load the statistics on first use, so that the command line starts at once."""
    if name in __all__:
        module = {"map_qtl": "mapping", "read_study": "reading"}.get(name, "pvalues")
        return getattr(import_module(f"geoperm.api.{module}"), name)
    raise AttributeError(f"module 'geoperm' has no attribute {name!r}")
