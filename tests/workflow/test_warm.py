"""A job that is forked from the warm process behaves as one in an interpreter of its own."""

import contextlib
import json
import os
import resource
import signal
import subprocess
import sys
from functools import partial

import psutil
import pytest

from geoperm.workflow.warm.start import cold_command

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a warm process")

RUN = """
import json, sys
from geoperm.workflow.warm.start import warm_command
print(json.dumps(warm_command(sys.argv[1])), flush=True)
input()
"""
WAITS = "import os, time; print(os.getpid(), flush=True); time.sleep(600)"


class Run:
    """Stands in for Snakemake, with temporary files in a place too long for a socket's address."""

    def __init__(self, folder):
        self.script, self.scratch = folder / "a script.py", folder / ("long é " * 20 + "name")
        self.scratch.mkdir()
        self.process = subprocess.Popen(
            [sys.executable, "-c", RUN, self.script],
            env=os.environ | {"TMPDIR": str(self.scratch)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self.command = json.loads(self.process.stdout.readline())
        (self.server,) = psutil.Process(self.process.pid).children()

    def start(self, code, *arguments, **options):
        self.script.write_text(code)
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen([*self.command, *arguments], text=True, **pipes, **options)

    def job(self, code, *arguments, **options):
        client = self.start(code, *arguments, **options)
        return *client.communicate(timeout=120), client.returncode

    def end(self):
        self.process.communicate(b"\n", timeout=120)


@pytest.fixture
def run(tmp_path):
    run = Run(tmp_path)
    yield run
    if run.process.returncode is None:
        run.end()


def has_ended(process):
    """An orphan stays a zombie where nothing adopts it, as in a container."""
    with contextlib.suppress(psutil.NoSuchProcess):
        for _ in range(600):
            if process.status() == psutil.STATUS_ZOMBIE:
                return True
            psutil.wait_procs([process], timeout=0.1)
        return False
    return True


def test_a_job_has_its_clients_arguments_environment_folder_and_streams(run):
    code = "import os, sys; print(sys.argv[1:], os.environ['A'], os.getcwd(), os.getppid())"
    long = "é" * 50_000
    ending = run.job(code, "a b", "", long, env={"A": "x y"}, cwd=run.scratch)
    assert ending == (f"{['a b', '', long]} x y {run.scratch} {run.server.pid}\n", "", 0)


def test_a_job_has_its_clients_umask_limits_and_priority(run):
    code = """
import os, resource
print(os.umask(0), resource.getrlimit(resource.RLIMIT_NOFILE)[0], os.nice(0), os.getppid())
"""
    umask, *_, parent = run.job(code, umask=0o027)[0].split()
    assert (int(umask), int(parent)) == (0o027, run.server.pid)
    few_files = partial(resource.setrlimit, resource.RLIMIT_NOFILE, (99, 99))
    assert run.job(code, preexec_fn=few_files)[0].split()[1] == "99"
    assert run.job(code, preexec_fn=partial(os.nice, 39))[0].split()[2] == "19"


@pytest.mark.parametrize(
    ("code", "status", "complaint"),
    [
        ("raise SystemExit(3)", 3, ""),
        ("raise SystemExit('no')", 1, "no"),
        ("1 / 0", 1, "ZeroDivisionError"),
        ("import no_such_module", 1, "no_such_module"),
        ("import ctypes; ctypes.string_at(0)", -signal.SIGSEGV, ""),
    ],
)
def test_a_failure_reaches_the_client_and_spares_later_jobs(run, code, status, complaint):
    _, errors, returned = run.job(code, cwd=run.scratch)
    assert returned == status
    assert complaint in errors
    assert run.job("import os; print(os.getppid())")[0] == f"{run.server.pid}\n"


def test_the_libraries_start_no_thread_and_a_job_gets_the_threads_of_its_rule(run):
    code = """
import os, numpy, pandas, pyarrow.parquet, matplotlib.figure, threadpoolctl
import geoperm.kernels.walk
print(os.getppid(), {pool["num_threads"] for pool in threadpoolctl.threadpool_info()})
"""
    for threads in "12":
        printed = run.job(code, env=os.environ | {"OMP_NUM_THREADS": threads})[0]
        assert printed == f"{run.server.pid} {{{threads}}}\n"


def test_what_two_jobs_have_imported_is_there_for_the_third(run):
    code = "import sys\nprint('wave' in sys.modules)\n__import__('wave')"
    assert [run.job(code)[0] for _ in "abc"] == ["False\n", "False\n", "True\n"]


def test_a_process_with_a_thread_is_not_forked(tmp_path, monkeypatch):
    thread = "import _thread, time; _thread.start_new_thread(time.sleep, (99,))"
    (tmp_path / "threaded.py").write_text(thread)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    run = Run(tmp_path)
    assert run.job("import os, threaded; print(os.getppid())")[0] == f"{os.getpid()}\n"
    run.end()


@pytest.mark.parametrize("victim", ["run", "server", "client", "job", "interrupted"])
def test_whatever_is_killed_the_job_and_its_client_end(run, victim):
    client = run.start(WAITS)
    job = psutil.Process(int(client.stdout.readline()))
    if victim == "interrupted":  # Ctrl-C goes to them all
        for process in (run.server, job, client):
            process.send_signal(signal.SIGINT)
    else:
        {"run": run.process, "server": run.server, "client": client, "job": job}[victim].kill()
    assert client.communicate(timeout=120) == ("", "")
    assert client.returncode == -(signal.SIGINT if victim == "interrupted" else signal.SIGKILL)
    assert has_ended(job)
    run.end()
    assert has_ended(run.server)
    assert not list(run.scratch.iterdir())
    assert run.job("print('on its own')") == ("on its own\n", "", 0)


def test_a_job_in_an_interpreter_of_its_own_ends_quietly_at_ctrl_c(run):
    run.command = cold_command(run.script)
    job = run.start(WAITS, preexec_fn=partial(signal.signal, signal.SIGINT, signal.SIG_DFL))
    job.stdout.readline()
    job.send_signal(signal.SIGINT)
    assert job.communicate(timeout=120) == ("", "")
    assert job.returncode == -signal.SIGINT


def test_the_jobs_processor_time_is_counted_in_the_runs(run):
    before = os.times().children_user
    run.job("import os\nwhile os.times().user < 0.5: sum(range(9999))")
    run.end()
    assert os.times().children_user - before >= 0.5
