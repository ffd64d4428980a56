"""The profiles' lines, against stand-ins that answer in each scheduler's words."""

import os
import re
import subprocess
from types import SimpleNamespace

import pytest
import yaml
from running import ROOT

from geoperm.base.errors import InputError
from geoperm.cluster.jobs import PATIENCE, status, submit
from geoperm.cluster.profile import VARIABLE, anchor_scripts, offer_commands
from geoperm.cluster.schedulers import SCHEDULERS, State

QUERY = {"slurm": "squeue", "pbs": "qstat", "lsf": "bjobs", "sge": "qstat"}


def says(text="", complaint="", code=0):
    return f"cat <<'END'\n{text}\nEND\ncat >&2 <<'END'\n{complaint}\nEND\nexit {code}"


def squeue(state):
    return f'printf "%s\\n" "$@" | sed -n "s/%T/{state}/; s/^--format=//p"'


def qstat(**fields):
    lines = [f"    {key} = {value}" for key, value in fields.items()]
    refusal = says("", "qstat: PBS is not configured to maintain job history", 1)
    return f'case "$*" in *-x*)\n{refusal};; esac\n' + says("\n".join(["Job Id: 77.head", *lines]))


def listing(*jobs):
    entry = (
        '<job_list state="pending"><JB_job_number>{}</JB_job_number><state>{}</state></job_list>'
    )
    entries = "".join(entry.format(*job) for job in jobs)
    return says(f"<job_info><queue_info/><job_info>{entries}</job_info></job_info>")


SLURM_ALIVE = """PENDING CONFIGURING RUNNING COMPLETING SUSPENDED REQUEUED REQUEUE_HOLD REQUEUE_FED
    RESV_DEL_HOLD RESIZING REVOKED SIGNALING SPECIAL_EXIT STAGE_OUT STOPPED"""
SLURM_FAILED = "BOOT_FAIL CANCELLED DEADLINE FAILED NODE_FAIL OUT_OF_MEMORY PREEMPTED TIMEOUT"
ANSWERS = {
    "slurm": {
        State.ALIVE: map(squeue, SLURM_ALIVE.split()),
        State.SUCCEEDED: [squeue("COMPLETED")],
        State.FAILED: map(squeue, SLURM_FAILED.split()),
        State.GONE: [says(), says("", "slurm_load_jobs error: Invalid job id specified", 1)],
        State.UNKNOWN: [says("", "slurm_load_jobs error: Unable to contact slurm controller", 1)],
    },
    "pbs": {
        State.ALIVE: [qstat(job_state=letter) for letter in "QRHESWTM"],
        State.SUCCEEDED: [qstat(job_state="C", exit_status=0)],
        State.FAILED: [qstat(job_state="C", exit_status=271)],
        State.STUCK: [qstat(job_state="H", comment="job held, too many failed attempts to run")],
        State.GONE: [
            says("", "qstat: Unknown Job Id 77.head", 153),
            says("", "qstat: Unknown Job Id Error 77.head", 153),
            says("", "qstat: 77.head Job has finished, use -x or -H to obtain historical job", 35),
            qstat(job_state="C"),
        ],
        State.UNKNOWN: [says("", "qstat: cannot connect to server head (errno=111)", 255)],
    },
    "lsf": {
        State.ALIVE: map(says, ["PEND", "PROV", "WAIT", "RUN", "PSUSP", "USUSP", "SSUSP"]),
        State.SUCCEEDED: [says("DONE")],
        State.FAILED: [says("EXIT"), says("ZOMBI")],
        State.GONE: [says("", "Job <77> is not found", code) for code in (0, 255)],
        State.UNKNOWN: [says("UNKWN"), says("", "LSF is down. Please wait ...", 255)],
    },
    "sge": {
        State.ALIVE: [listing((7, "Eqw"), (77, own)) for own in ("qw", "hqw", "r", "Rr", "t", "S")],
        State.STUCK: [listing((77, own)) for own in ("Eqw", "EhRqw")],
        State.GONE: [listing(), listing((777, "r"))],
        State.UNKNOWN: [
            listing((77, "dr")),
            says("<comunication_error/>"),
            says("", "error: commlib error: got select error (Connection refused)", 1),
        ],
    },
}


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Make a program of that name, which notes its arguments in NAME.line."""
    folder = tmp_path / "the user's folder"
    folder.mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")

    def make(name, body=""):
        (folder / name).write_text(f'#!/bin/sh\necho "$@" > {name}.line\n{body}\n')
        (folder / name).chmod(0o755)
        return folder / f"{name}.line"

    return make


@pytest.mark.parametrize("name", ANSWERS)
def test_every_answer_has_its_meaning(name, stand_in):
    for state, answers in ANSWERS[name].items():
        for answer in answers:
            stand_in(QUERY[name], answer)
            assert SCHEDULERS[name].state("77") is state, answer


def test_a_job_on_another_slurm_cluster_is_looked_for_there(stand_in):
    line = stand_in("squeue", "echo CLUSTER: far\n" + squeue("RUNNING"))
    assert SCHEDULERS["slurm"].state(SCHEDULERS["slurm"].job_id("77;far\n")) is State.ALIVE
    assert "--jobs=77 --clusters=far" in line.read_text()


@pytest.mark.parametrize(
    ("profile", "program", "reply", "job", "option"),
    [
        ("generic", "sbatch", "77", "77", "--mem=900 --time=10"),
        ("sge", "qsub", "77", "77", "h_vmem=900M -l h_rt=600"),
        ("pbs", "qsub", "77.head", "77.head", "mem=900mb -l walltime=600"),
        ("lsf", "bsub", "Job <77> is submitted to queue <q>.", "77", "rusage[mem=900MB]"),
    ],
)
def test_a_profile_sees_a_job_succeed_that_the_scheduler_has_forgotten(
    profile, program, reply, job, option, stand_in, monkeypatch
):
    monkeypatch.setenv(VARIABLE, "")  # so that it is taken away afterwards
    offer_commands()
    line = stand_in(program, says(f"Notice: 30 days of quota left\n{reply}"))
    for query in QUERY.values():
        stand_in(query, "exit 1")
    script = line.with_name("job.sh")
    script.write_text("#!/bin/sh\n# properties = {}\ncd / && exit 0 || exit 1\n")
    settings = yaml.safe_load((ROOT / "profiles" / profile / "config.yaml").read_text())
    resources = SimpleNamespace(**settings["default-resources"], mem_mb=900, runtime=10)
    resources.account = "my_account"

    def ask(kind, argument):
        words = settings[f"cluster-generic-{kind}-cmd"].format(resources=resources, threads=1)
        return subprocess.check_output(f'{words} "{argument}"', shell=True, text=True)

    assert ask("submit", script) == f"{job}\n"
    assert all(part in line.read_text() for part in (option, "my_account", " job.sh\n"))
    assert not re.search("unset|-q|--partition", line.read_text())
    assert script.read_text().startswith("#!/bin/sh\n# properties = {}\n")
    assert ask("status", job) == "running\n"
    subprocess.run(["sh", script], check=True)
    assert ask("status", job) == "success\n"


@pytest.fixture
def grid_engine(stand_in):
    """Submit a job, which always gets the id 77, and run it or not."""
    script = stand_in("qsub", says("77")).with_name("job.sh")

    def start(ending=None):
        script.write_text(f"#!/bin/sh\n{ending}\n")
        submit(SCHEDULERS["sge"], ["qsub"], script)
        return ending and subprocess.run(["sh", script]).returncode

    return start


def verdicts(*times):
    return [status(SCHEDULERS["sge"], "77", now) for now in times]


@pytest.mark.parametrize("ending", [None, "exit 1", "kill -TERM $$; exit 1"])
def test_a_job_that_is_gone_without_a_receipt_fails_whatever_had_its_id_before(
    ending, grid_engine, stand_in
):
    stand_in("qstat", listing())
    assert grid_engine("exit 0") == 0
    assert verdicts(0) == ["success"]
    assert grid_engine(ending) != 0
    wait = PATIENCE[State.GONE]
    assert verdicts(1000, 999 + wait, 1000 + wait) == ["running", "running", "failed"]


def test_silence_is_waited_out_but_not_for_ever(grid_engine, stand_in, capsys):
    cancelled, wait = stand_in("qdel"), PATIENCE[State.UNKNOWN]
    grid_engine()
    for start in (0, 2 * wait):  # an answer starts the wait anew
        stand_in("qstat", listing((77, "r")))
        assert verdicts(start) == ["running"]
        stand_in("qstat", "exit 1")
        assert verdicts(start, start + wait - 1) == ["running"] * 2
    assert capsys.readouterr().err.count("Waiting for it") == 2
    assert not cancelled.exists()
    assert verdicts(3 * wait) == ["failed"]
    assert cancelled.read_text() == "77\n"


def test_a_job_in_an_error_state_is_cancelled_before_it_is_submitted_again(stand_in):
    cancelled = stand_in("qdel")
    stand_in("qstat", listing((77, "Eqw")))
    assert verdicts(0) == ["failed"]
    assert cancelled.read_text() == "77\n"


@pytest.mark.parametrize(
    ("program", "message"), [("qsub", 'said "no such queue"'), ("absent", "Cannot run absent")]
)
def test_a_refused_job_is_an_error(program, message, stand_in):
    script = stand_in("qsub", says("", "no such queue", 1)).with_name("job.sh")
    script.write_text("true\n")
    with pytest.raises(InputError, match=message):
        submit(SCHEDULERS["sge"], [program], script)


def test_a_script_beside_a_profile_is_found_from_another_folder(tmp_path):
    script = tmp_path / "my profile/status"
    script.parent.mkdir()
    script.write_text('#!/usr/bin/env bash\nwords=(running "$1"); echo "${words[@]}"\n')
    given = {"submit_cmd": "qsub " + "-V " * 200, "cancel_cmd": "qdel"}
    settings = SimpleNamespace(status_cmd="my profile/status", **given)
    with pytest.raises(InputError, match="status cannot be run"):
        anchor_scripts(settings, tmp_path)
    script.chmod(0o755)
    anchor_scripts(settings, tmp_path)
    assert given.items() <= vars(settings).items()
    assert subprocess.check_output(f"{settings.status_cmd} 77", shell=True) == b"running 77\n"
