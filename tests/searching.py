"""Run a search for loci to its end."""

from geoperm.analysis.searches import run_searches


def loci_found(search, design, scan, settings):
    return run_searches(lambda own: search(design, own, settings), [scan], settings)[0]
