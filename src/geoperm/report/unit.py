"""Scan units once more, to draw the best trait of each."""

from collections.abc import Iterator, Sequence
from functools import cache

from matplotlib.figure import Figure

from geoperm.analysis.study import Study
from geoperm.analysis.units import Unit
from geoperm.base.settings import Settings
from geoperm.report.region import plot_region
from geoperm.report.trait import plot_manhattan, plot_trait
from geoperm.report.view import Row, lod_by_profile, rescan, view_effect, view_region, view_top_hits
from geoperm.summarise.genome import Genome, Spans


def plot_units(
    study: Study,
    rows: Sequence[tuple[Unit, Row]],
    settings: Settings,
    spans: Spans,
    with_samples: bool = True,
) -> Iterator[Figure]:
    """`with_samples` draws a dot for each, which shows its genotype to whoever has the traits."""
    genome = cache(lambda: Genome(study.genotypes.all_markers, spans))
    for shown in rescan(study, rows, settings, with_samples):
        row, effect = shown.row, view_effect(shown)
        if not shown.unit.is_genome_wide:
            yield plot_region(row, view_region(shown), effect)
        elif shown.scan.top_hits:
            yield plot_manhattan(row, view_top_hits(shown), genome(), shown.unit.without, effect)
        else:
            lod = lod_by_profile(shown)[study.genotypes.all_markers["profile"]]
            yield plot_trait(row, lod, genome(), shown.unit.without, effect)
