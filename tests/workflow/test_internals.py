"""Snakemake's internals are used in one module, and its version and Numba's are capped."""

import re
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.version import Version
from running import ROOT

# source.smk has to find the library before it can import internals.py.
ALLOWED = {"src/geoperm/workflow/internals.py", "workflow/rules/source.smk"}
# The packages named snakemake_interface_* are stable, and snakemake.utils is documented.
IMPORT = r"^\s*(?:from|import) snakemake(?!\.utils|_interface_)"
LOGGER = r"""["']snakemake\.\w+"""
ATTRIBUTE = r"(?<![\w./])workflow\.(?!rst\b|source_path\b)\w+|\.apply_wildcards|\.expand_input"


def test_only_one_module_reaches_into_snakemake():
    library = [*ROOT.glob("src/**/*.py"), *ROOT.glob("scripts/*.py")]
    rules = [ROOT / "Snakefile", ROOT / "workflow/Snakefile", *ROOT.glob("workflow/rules/*.smk")]
    reaching = {
        str(path.relative_to(ROOT))
        for paths, pattern in [(library + rules, f"{IMPORT}|{LOGGER}"), (rules, ATTRIBUTE)]
        for path in paths
        if re.search(pattern, path.read_text(encoding="utf-8"), re.MULTILINE)
    }
    assert reaching == ALLOWED


@pytest.mark.parametrize("name", ["snakemake", "snakemake-executor-plugin-slurm", "numba"])
def test_a_later_minor_release_than_the_tested_one_is_not_installed(name):
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (allowed,) = [need.specifier for need in map(Requirement, needs) if need.name == name]
    pins = (ROOT / "envs/requirements.txt").read_text()
    tested = Version(re.search(rf"^{name}==(.*)", pins, re.MULTILINE)[1])
    assert tested in allowed
    assert f"{tested.major}.{tested.minor + 1}" not in allowed
