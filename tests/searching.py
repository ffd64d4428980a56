"""Run a search for loci to its end."""

from geoperm.analysis.searches import run_searches
from geoperm.loci.forward import forward_search


def loci_found(search, design, scan, settings):
    return run_searches(lambda own: search(design, own, settings), [scan], settings)[0]


def further_loci(design, scan, settings):
    """Those after the first, with no step backward."""
    return (yield from forward_search(design, scan, settings, None))[0]
