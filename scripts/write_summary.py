"""Collect each step's facts, with the run's settings and versions."""

from geoperm.common.files import read_json, write_json
from geoperm.runs.job import job
from geoperm.summarise.summary import summarise

with job() as this:
    facts = [read_json(path) for path in this.input.facts]
    write_json(summarise(facts, this.settings["run"]), this.output.summary)
