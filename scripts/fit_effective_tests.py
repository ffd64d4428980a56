"""Regress log permutation p on log nominal p, and draw the effective number of tests."""

from dataclasses import asdict

from geoperm.common.files import load, write_json
from geoperm.common.tsv import write_table
from geoperm.permute.estimate import Flag
from geoperm.report.overview import plot_effective_tests
from geoperm.report.style import save_figure
from geoperm.runs.job import job, logger
from geoperm.summarise.effective import (
    effective_tests,
    for_each_variant,
    median_regression,
    no_line,
)
from geoperm.summarise.rows import flagged

with job() as this:
    traits = load(this.input.traits)
    traits = traits[~flagged(traits, Flag.NO_ESTIMATE)]
    by_variant = this.settings["scope"] == "cis"
    if by_variant:
        traits = for_each_variant(traits)
    line = median_regression(traits["log10_p_nominal"], traits["log10_p_perm"])
    logger.info("%s", line or "Too few traits for the regression.")
    write_table(effective_tests(line), this.output.table)
    write_json({"effective_tests": asdict(line) if line else no_line()}, this.output.facts)
    save_figure(plot_effective_tests(traits, line, by_variant), *this.output.figure)
