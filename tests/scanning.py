"""Scan one trait, or search for its loci, without a study."""

from functools import cache

import numpy as np

from geoperm.analysis.batch import in_batches
from geoperm.base.settings import Settings
from geoperm.loci.forward import LocusSearch, find_loci, step_forward
from geoperm.null_model.linear import Model
from geoperm.permute.plan import plan_test
from geoperm.permute.schemes import apply_scheme
from geoperm.scan.trait import scan_design


class Panel:
    """Markers with strata and covariates. Traits that have the same samples share a design."""

    def __init__(self, markers, strata=None, covariates=None):
        strata = np.zeros(markers.samples, np.int64) if strata is None else strata
        covariates = np.empty((markers.samples, 0)) if covariates is None else covariates
        self.markers = markers
        self._design = cache(
            lambda observed: markers.under(Model(np.frombuffer(observed, bool), strata, covariates))
        )

    def design(self, observed):
        return self._design(observed.tobytes())


def scan_trait(panel, name, values, settings):
    design = panel.design(~np.isnan(values))
    return scan_design(design, name, values[design.model.rows], settings)


def trait_loci(design, scan, settings, advance=find_loci):
    def scan_all(queries):
        return [scan_design(*query[:3], settings, query.at) for query in queries]

    search = LocusSearch(design, scan, settings)
    advance([search], scan_all)
    return search.loci


def further_loci(design, scan, settings):
    """Those after the first, with no step backward."""
    return trait_loci(design, scan, settings, step_forward)[1:]


def first_scheme(traits):
    """The null of the first scheme that the traits' plan has."""
    return apply_scheme(plan_test(traits, Settings()).schemes[0], traits)


def scanned_traits(study, units, settings):
    """The design and the scan of each unit's one trait."""
    return [batch.scan(unit).traits[0] for batch, unit in in_batches(study, units, settings)]
