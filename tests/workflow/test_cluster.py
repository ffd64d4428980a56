"""The profiles on a real Slurm."""

import os
import shutil
import subprocess

import pytest
import slurm
import yaml
from running import ROOT, TABLE, command, digest, finish, jobs, run, write_small_cross

from geoperm.cluster.schedulers import SCHEDULERS, State


@pytest.fixture(scope="module")
def cluster(need):
    need(slurm.is_installed(), "Slurm is not installed")
    with slurm.cluster() as variables:
        yield variables


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    config = write_small_cross(folder)
    run(folder, TABLE, **config)
    return config | {"shards": 2}, digest(folder / TABLE)


def profile(name, folder, **changes):
    """A copy of a profile, with any partition that it names filled in."""
    copy = shutil.copytree(ROOT / "profiles" / name, folder / "my profile")
    text = (copy / "config.yaml").read_text().replace("my_partition", "main")
    settings = yaml.safe_load(text) | {"seconds-between-status-checks": 1} | changes
    (copy / "config.yaml").write_text(yaml.safe_dump(settings))
    return "--profile", copy.relative_to(folder)


def started_in(folder, cluster):
    return {"cwd": folder, "env": os.environ | cluster | {"PWD": str(folder)}}


def queue(cluster, *options):
    return finish(["squeue", "--noheader", *options], env=cluster).splitlines()


def inputs_were_read_once(folder):
    """No job of the cluster has read them again, after the study was built from them."""
    work = folder / "results" / "work"
    return (work / "inputs.json").stat().st_mtime < (work / "study.npz").stat().st_mtime


def test_the_slurm_profile_runs_a_shard_as_one_job(cluster, local, tmp_path):
    config, expected = local
    before = queue(cluster, "--states=all")
    changes = {
        "default-resources": {"slurm_account": "my_account"},
        "slurm-init-seconds-before-status-checks": 2,
    }
    words = command(tmp_path / "run", TABLE, *profile("slurm", tmp_path, **changes), **config)
    finish(words, **started_in(tmp_path, cluster))
    assert digest(tmp_path / "run" / TABLE) == expected
    assert inputs_were_read_once(tmp_path / "run")
    requests = queue(cluster, "--states=all", "--sort=i", "--format=%C %m %a")[len(before) :]
    assert requests == ["1 900M my_account"] * 2


def test_a_job_is_cancelled_and_a_profile_with_a_script_ends_the_run(cluster, local, tmp_path):
    """Both profiles are named from another folder, and with a space in the path."""
    config, expected = local
    folder = tmp_path / "my run"
    words = command(folder, TABLE, *profile("generic", tmp_path, retries=0), **config)
    with subprocess.Popen([*words, "--keep-going"], **started_in(tmp_path, cluster)) as process:
        (victim, *_) = slurm.wait_for(lambda: queue(cluster, "--states=running", "--format=%i"))
        finish(["scancel", victim], env=cluster)
    assert process.returncode
    assert not (folder / TABLE).exists()

    other = tmp_path / "other"
    options = profile("generic", other, **{"cluster-generic-status-cmd": "status.sh"})
    script = other / "my profile" / "status.sh"
    script.write_text('#!/bin/sh\nexec sh -c "$GEOPERM_JOBS" status slurm "$1"\n')
    script.chmod(0o755)
    redone = jobs(finish(command(folder, TABLE, *options, **config), **started_in(other, cluster)))
    assert redone["permute_traits"] == 1
    assert "read_inputs" not in redone
    assert inputs_were_read_once(folder)
    assert digest(folder / TABLE) == expected


def test_slurms_own_answers_are_understood(cluster, monkeypatch):
    for name, value in cluster.items():
        monkeypatch.setenv(name, value)
    scheduler = SCHEDULERS["slurm"]
    line = ["sbatch", "--parsable", "--hold", "--mem=10", "--output=/dev/null", "--wrap=sleep 600"]
    job = scheduler.job_id(finish(line))
    assert scheduler.state(job) is State.ALIVE
    finish(["scontrol", "release", job])
    slurm.wait_for(lambda: queue(cluster, "--states=running", f"--jobs={job}"))
    finish(["scontrol", "requeuehold", "State=SpecialExit", job])
    slurm.wait_for(lambda: queue(cluster, f"--jobs={job}", "-tall", "-o%T") == ["SPECIAL_EXIT"])
    assert scheduler.state(job) is State.ALIVE
    scheduler.cancel(job)
    assert scheduler.state(job) is State.FAILED
    assert scheduler.state("999999") is State.GONE
