"""What a Snakemake user expects of any workflow: storage plugins, Ctrl-C, a shell's prefix."""

import contextlib
import os
import shutil
import signal
import stat
import subprocess
import sys
import time
from importlib.util import find_spec

import numpy as np
import psutil
import pytest
from cohorts import simulate_cohort
from running import ROOT, TABLE, command, digest, finish, jobs, read, run, write_small_cross

QUICK = {"flips": 100, "precision": 0.5}


@pytest.fixture
def storage(need, tmp_path):
    """The folder that stands for a bucket, and the options that name it."""
    need(shutil.which("rsync"), "rsync is not installed")
    need(find_spec("snakemake_storage_plugin_fs"), "the fs storage plugin is not installed")
    bucket = tmp_path / "my bucket"
    return bucket, ["--default-storage-provider", "fs", "--default-storage-prefix", bucket]


def test_results_in_a_storage_are_the_same_and_never_stale(storage, tmp_path):
    bucket, options = storage
    config, folder = write_small_cross(tmp_path) | QUICK | {"shards": 2}, tmp_path / "run"
    printed = run(folder, *options, **config)
    assert "of 12 traits have an eQTL" in printed
    assert str(bucket / "results/report.html") in printed
    assert not (folder / TABLE).exists()
    run(tmp_path / "plain", TABLE, **config)
    assert digest(bucket / TABLE) == digest(tmp_path / "plain" / TABLE)
    assert not jobs(run(folder, *options, **config))

    (tmp_path / "t.tsv").write_text("")
    os.utime(tmp_path / "t.tsv", (0, 0))
    assert run(folder, *options, ok=False, **config).count("cannot go on") == 1
    assert not (bucket / TABLE).exists()
    assert digest(folder / "results/outdated/eqtl.tsv") == digest(tmp_path / "plain" / TABLE)
    assert list((folder / "results/outdated/figures/traits").glob("*.png"))


def test_a_file_that_is_decoded_in_pieces_goes_through_a_storage(storage, tmp_path):
    bucket, options = storage
    config = simulate_cohort().write(tmp_path) | {"method": "direct", "max_permutations": 1024}
    run(tmp_path / "run", TABLE, "pairs", *options, **config)
    assert read(bucket)["significant"].sum() >= 5
    assert (bucket / "results/pairs.parquet").exists()


def test_files_are_written_with_the_umask_of_the_shells_prefix(tmp_path):
    snakefile = f"shell.prefix('umask 077; ')\ninclude: {str(ROOT / 'workflow/Snakefile')!r}"
    (tmp_path / "Snakefile").write_text(snakefile)
    config = write_small_cross(tmp_path) | QUICK
    finish(command(tmp_path, TABLE, root=tmp_path, **config), umask=0o022)
    assert stat.S_IMODE((tmp_path / TABLE).stat().st_mode) == 0o600


def test_the_command_obeys_no_profile_that_it_was_not_given(tmp_path):
    config = write_small_cross(tmp_path)
    profile = tmp_path / "settings/snakemake/site"
    profile.mkdir(parents=True)
    (profile / "config.yaml").write_text("dry-run: true")
    env = {"SNAKEMAKE_PROFILE": "site", "XDG_CONFIG_HOME": str(tmp_path / "settings")}
    words = [sys.executable, "-m", "geoperm", "check", config["genotypes"], config["traits"]]
    printed = finish(words, env=env, cwd=tmp_path)
    assert 'add --profile "$SNAKEMAKE_PROFILE"' in printed
    assert "60 matched" in printed
    assert "60 matched" not in finish([*words, "--profile", "site"], env=env, cwd=tmp_path)


def write_large_pgen(folder, samples=2000, variants=10_000):
    """Enough to take a moment to decode."""
    from pgenlib import PgenWriter

    names = [f"s{k}" for k in range(samples)]
    calls = np.random.default_rng(0).integers(3, size=(1000, samples), dtype=np.int8)
    with PgenWriter(bytes(folder / "g.pgen"), samples, variants, False) as writer:
        for _ in range(variants // 1000):
            writer.append_biallelic_batch(calls)
    sites = (f"1\t{k + 1}\tv{k}\tA\tG\n" for k in range(variants))
    (folder / "g.pvar").write_text("#CHROM\tPOS\tID\tREF\tALT\n" + "".join(sites))
    (folder / "g.psam").write_text("\n".join(["#IID", *names, ""]))
    values = "\t".join(map(str, range(samples)))
    (folder / "t.bed").write_text(
        "\t".join(["#chr", "start", "end", "id", *names]) + f"\n1\t1\t2\tgene\t{values}\n"
    )
    return {"genotypes": folder / "g.pgen", "traits": folder / "t.bed", "scope": "cis"}


def alive(group):
    members = []
    for process in psutil.process_iter():
        with contextlib.suppress(OSError, psutil.Error):
            if os.getpgid(process.pid) == group and process.status() != psutil.STATUS_ZOMBIE:
                members.append(process)
    return members


def decoder_among(processes):
    """The process that a job has started, to keep pgenlib apart from itself."""
    for process in processes:
        with contextlib.suppress(psutil.Error):
            if ".pgen" in process.cmdline():
                return process


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a warm process")
def test_ctrl_c_while_a_pgen_is_decoded_ends_the_run_and_all_its_processes(tmp_path):
    words = command(tmp_path, TABLE, **write_large_pgen(tmp_path))
    process = subprocess.Popen(
        words,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        while not (decoder := decoder_among(alive(process.pid))):
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.01)
        decoder.parent().suspend()  # so that they cannot finish first
        os.killpg(process.pid, signal.SIGINT)
        printed = process.communicate(timeout=120)[1]
        psutil.wait_procs(alive(process.pid), timeout=10)
        assert not alive(process.pid)
    finally:
        for member in alive(process.pid):
            member.kill()
    assert process.returncode
    assert "Traceback" not in printed
    assert "failed" not in printed
    assert not list(tmp_path.rglob(".partial-*"))
