"""Draw the scan and the trait by genotype, for the top traits or the named ones."""

from geoperm.analysis.study import Study
from geoperm.base.files import load, read_json, write_json
from geoperm.base.settings import Settings
from geoperm.report.chosen import choose_traits
from geoperm.report.style import save_figure
from geoperm.report.unit import plot_unit
from geoperm.workflow.job import job

with job() as this:
    rows, facts = choose_traits(load(this.input.traits), this.settings.pop("plot_traits"))
    study, settings = Study.open(*this.input.study), Settings(**this.settings)
    units, spans = load(this.input.units), read_json(this.input.reading)["spans"]
    (folder := this.output.folder).mkdir(parents=True, exist_ok=True)
    for number, row in rows.iterrows():
        figure = plot_unit(study, units[number], row, settings, spans)
        save_figure(figure, folder / f"{row['stem']}.png", folder / f"{row['stem']}.pdf")
    write_json(facts, this.output.facts)
