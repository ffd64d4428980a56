"""The declarations of the stages fit their functions, and the rules can read them cheaply."""

import inspect
import re
import sys
from pkgutil import resolve_name

import pandas as pd
import pytest
from running import ROOT, finish, small_cross

from geoperm.api.prepare import in_memory, requested
from geoperm.read.config import complete_config
from geoperm.stages.route import declare
from geoperm.stages.stage import Stage


@pytest.mark.parametrize("scope", ["genome", "cis", "trans"])
@pytest.mark.parametrize("in_one_job", [False, True])
def test_each_stage_fits_its_function_and_follows_what_it_reads(scope, in_one_job):
    earlier = set()
    for stage in declare(complete_config({"scope": scope}, ROOT), in_one_job).applying():
        parameters = inspect.signature(resolve_name(f"geoperm.{stage.function}")).parameters
        needed = {name for name, given in parameters.items() if given.default is given.empty}
        assert needed <= {*stage.reads, "config", "settings", "threads"}, stage.name
        for name in (*stage.reads, *stage.reads_with_pairs):
            assert (name in parameters) != name.startswith("after"), (stage.name, name)
        for wanted in stage.reads.values():
            products = wanted if isinstance(wanted, list) else [wanted]
            assert {product.stage for product in products} <= earlier, stage.name
        earlier.add(stage.name)


def test_each_stage_has_a_rule_of_its_name():
    rules = "".join(path.read_text() for path in (ROOT / "workflow/rules").glob("*.smk"))
    wired = re.findall(r'rule (\w+):\s+input:\s+\*\*reads\("\1"\)', rules)
    assert sorted(wired) == sorted(declare(complete_config({}, ROOT)).stages)
    for name in wired:
        assert f'**makes("{name}"' in rules and f'**runs("{name}")' in rules


def test_the_declarations_import_no_library_of_numbers():
    code = "import sys, geoperm.stages.route; print(*sys.modules)"
    assert not {"numpy", "pandas", "numba"} & set(finish([sys.executable, "-c", code]).split())


def test_a_new_stage_needs_only_its_declaration_to_run_in_memory():
    genotypes, markers, traits = small_cross()
    with requested({"genotypes": genotypes, "markers": markers, "traits": traits}) as request:
        run = in_memory(request)
    reads = {"profiles": run.route["merge_profiles"]["genotypes"]}
    stage = Stage("members", "clean.outputs:members_table", {"table": "members.tsv"}, reads)
    members = run[run.route.add(stage)["table"]]
    assert isinstance(members, pd.DataFrame)
    assert list(members["marker"]) == list(markers["marker"])
    assert "build_study" not in run.made
