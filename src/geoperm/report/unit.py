"""Scan a unit once more, to draw its best trait."""

from matplotlib.figure import Figure

from geoperm.analysis.study import Study
from geoperm.analysis.units import Unit
from geoperm.base.settings import Settings
from geoperm.report.region import plot_region
from geoperm.report.trait import plot_trait
from geoperm.report.view import Row, lod_by_profile, rescan, view_effect, view_region
from geoperm.summarise.genome import Genome, Spans


def plot_unit(study: Study, unit: Unit, row: Row, settings: Settings, spans: Spans) -> Figure:
    shown = rescan(study, unit, row, settings)
    if not unit.is_genome_wide:
        return plot_region(row, view_region(shown), view_effect(shown))
    markers = study.window(unit).markers
    lod = lod_by_profile(shown)[markers["profile"]]
    return plot_trait(row, lod, Genome(markers, spans), view_effect(shown))
