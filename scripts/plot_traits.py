"""Draw the scan and the trait by genotype, for the top traits or the named ones."""

import numpy as np

from geoperm.common.files import load, read_json, write_json
from geoperm.common.settings import Settings
from geoperm.report.style import save_figure
from geoperm.report.task import plot_task
from geoperm.report.trait import choose_traits, file_stem
from geoperm.runs.job import job
from geoperm.runs.windows import window_opener
from geoperm.tasks.task import one_task_each

with job() as this:
    folder, open_window = this.output.folder, window_opener(this.input)
    traits, values = load(this.input.traits), np.load(this.input.matrix, mmap_mode="r")
    has_tasks = hasattr(this.input, "tasks")
    tasks = load(this.input.tasks) if has_tasks else one_task_each(list(traits["trait"]))
    rows, warnings = choose_traits(traits, this.settings.pop("plot_traits"))
    settings, drawn = Settings(**this.settings), {}
    spans = read_json(this.input.reading)["spans"]
    folder.mkdir(parents=True, exist_ok=True)
    for number, (index, row) in enumerate(rows.iterrows(), start=1):
        figure = plot_task(open_window(tasks[index]), tasks[index], row, values, settings, spans)
        stem = drawn[row["trait"]] = file_stem(number, row["trait"])
        save_figure(figure, folder / f"{stem}.png", folder / f"{stem}.pdf")
    write_json({"trait_figures": drawn, "warnings": warnings}, this.output.facts)
