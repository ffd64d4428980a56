"""Set each number printed in the paper beside ours."""

import pandas as pd

from geoperm.base.files import read_json
from geoperm.base.saved import load
from geoperm.base.tsv import write_table
from geoperm.data.store import GenotypeStore
from geoperm.paper.comparison import comparison
from geoperm.workflow.job import job

with job() as this:
    profiles, ratios = (
        GenotypeStore.open(this.input.profiles),
        load(this.input.figure2, pd.DataFrame),
    )
    (table1, _), (traits, _) = (
        load(this.input.table1, tuple[pd.DataFrame, pd.DataFrame]),
        load(this.input.traits, tuple[pd.DataFrame, pd.DataFrame]),
    )
    facts = {key: value for path in this.input.facts for key, value in read_json(path).items()}
    write_table(comparison(facts, profiles.all_markers, ratios, table1, traits), this.output.table)
