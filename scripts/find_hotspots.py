"""Find where more traits peak than in shuffles that move all traits together."""

from threadpoolctl import threadpool_limits

from geoperm.analysis.study import Study
from geoperm.base.files import load, read_json, save, write_json
from geoperm.base.settings import Settings
from geoperm.summarise.hotspots import discovery_level, find_hotspots
from geoperm.workflow.job import job

with job() as this, threadpool_limits(1):
    table, spans = load(this.input.traits), read_json(this.input.reading)["spans"]
    level = discovery_level(table, this.settings.pop("fdr"))
    study, settings = Study.open(*this.input.study), Settings(**this.settings)
    found = find_hotspots(study, load(this.input.units), table, spans, level, settings)
    save(found.peaks, this.output.peaks)
    write_json({"hotspots": found.facts}, this.output.facts)
