"""Draw the paper's figures, its supplement's, and ours beside them."""

import pandas as pd

from geoperm.base.saved import load
from geoperm.data.store import GenotypeStore
from geoperm.paper import figures, supplement
from geoperm.paper.schematic import plot_schematic
from geoperm.report.style import save_figure
from geoperm.workflow.job import job

with job() as this:
    profiles, ratios = (
        GenotypeStore.open(this.input.profiles),
        load(this.input.figure2, pd.DataFrame),
    )
    (_, curves), (traits, splits) = (
        load(this.input.table1, tuple[pd.DataFrame, pd.DataFrame]),
        load(this.input.traits, tuple[pd.DataFrame, pd.DataFrame]),
    )
    drawn = {
        "figure1": plot_schematic(),
        "figure2": figures.plot_figure2(ratios),
        "figure3": figures.plot_figure3(traits),
        "figure4": figures.plot_figure4(traits),
        "figure3_unbiased": figures.plot_figure3_unbiased(traits),
        "figure4_unbiased": figures.plot_figure4_unbiased(traits),
        "supplement_correlation": supplement.plot_correlation(profiles.read()),
        "supplement_capture": supplement.plot_binary_capture(curves),
        "supplement_split": supplement.plot_split(splits),
    }
    for name, figure in drawn.items():
        save_figure(figure, *getattr(this.output, name))
