"""Collect each step's facts, with the run's settings and versions."""

from geoperm.base.files import read_json, write_json
from geoperm.summarise.summary import summarise
from geoperm.workflow.job import job

with job() as this:
    facts = [read_json(path) for path in this.input.facts]
    write_json(summarise(facts, this.settings["run"]), this.output.summary)
