"""Draw the scan and the trait by genotype, for the top traits or the named ones."""

from geoperm.analysis.study import Study
from geoperm.base.files import load, read_json, write_json
from geoperm.base.settings import Settings
from geoperm.report.chosen import choose_traits
from geoperm.report.style import save_figure
from geoperm.report.unit import plot_units
from geoperm.workflow.job import job

with job() as this:
    rows, facts = choose_traits(load(this.input.traits), this.settings.pop("plot_traits"))
    study, settings = Study.open(*this.input.study), Settings(**this.settings)
    units, reading = load(this.input.units), read_json(this.input.reading)
    (folder := this.output.folder).mkdir(parents=True, exist_ok=True)
    chosen = [(units[number], row) for number, row in rows.iterrows()]
    figures = plot_units(study, chosen, settings, reading["spans"], reading["experimental_cross"])
    for stem, figure in zip(rows["stem"], figures, strict=True):
        save_figure(figure, folder / f"{stem}.png", folder / f"{stem}.pdf")
    write_json(facts, this.output.facts)
