"""Regress log permutation p on log nominal p, and draw the effective number of tests."""

from geoperm.base.files import load, write_json
from geoperm.base.tsv import write_table
from geoperm.report.overview import plot_effective_tests
from geoperm.report.style import save_figure
from geoperm.summarise.effective import effective_tests, fit_effective_tests, line_facts
from geoperm.workflow.job import job, logger

with job() as this:
    scope = this.settings["scope"]
    traits, line = fit_effective_tests(load(this.input.traits), scope)
    logger.info("%s", line or "Too few traits for the regression.")
    write_table(effective_tests(line), this.output.table)
    write_json(line_facts(line), this.output.facts)
    save_figure(plot_effective_tests(traits, line, scope == "cis"), *this.output.figure)
