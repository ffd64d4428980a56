"""Our account of when Snakemake's Slurm plugin loses sight of a job, against stand-in commands."""

import inspect
import os
import shutil
from types import SimpleNamespace

import pytest
from snakemake_executor_plugin_slurm import Executor

from geoperm.base.errors import InputError
from geoperm.cli.scan import _find_profile
from geoperm.cluster.slurm_plugin import check_status_source


@pytest.fixture
def site(tmp_path, monkeypatch):
    """Only the stand-ins are on the path."""
    (tmp_path / "which").symlink_to(shutil.which("which"))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("XDG_CONFIG_HOME", os.devnull)
    monkeypatch.chdir(tmp_path)

    def install(age, has_sacct):
        programs = {"scontrol": "exit 1" if age is None else f"echo 'MinJobAge = {age} sec'"}
        for name, line in (programs | {"sacct": "exit 1"} if has_sacct else programs).items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{line}\n")
            (tmp_path / name).chmod(0o755)

    return install


def settings(command):
    return SimpleNamespace(status_command=command, init_seconds_before_status_checks=40)


@pytest.mark.parametrize(("age", "has_sacct"), [(300, True), (3600, False), (0, False)])
def test_the_plugin_is_used_where_squeue_remembers(site, age, has_sacct):
    site(age, has_sacct)
    check_status_source("slurm", settings("squeue"))
    assert _find_profile("slurm").name == "slurm"


@pytest.mark.parametrize(
    ("age", "has_sacct"), [(10, True), (10, False), (150, True), (0, True), (None, True)]
)
def test_elsewhere_the_command_goes_round_it_and_snakemake_stops(site, age, has_sacct):
    site(age, has_sacct)
    assert _find_profile("slurm").name == "generic"
    with pytest.raises(InputError, match=r"MinJobAge.*generic"):
        check_status_source("slurm", settings("squeue"))
    check_status_source("slurm", settings("sacct"))


def test_the_plugins_intervals_are_those_that_we_assume():
    source = inspect.getsource(Executor.check_active_jobs)
    assert "max_sleep_time = 180" in source
    assert "dynamic_check_threshold = 3 * initial_interval" in source
