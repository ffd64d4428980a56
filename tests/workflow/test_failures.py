"""After any failure, running again gives the undisturbed table and redoes only what is left."""

import contextlib
import gzip
import resource
import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest
from running import TABLE, command, digest, finish, jobs, run, write_small_cross

from geoperm.base.errors import InputError
from geoperm.read.config import refuse_patterns


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calm") / "a b é"
    config = write_small_cross(folder / "entrées brutes", traits=600)
    before = {path: (digest(path), Path(path).stat().st_mtime_ns) for path in config.values()}
    run(folder, TABLE, **config)
    yield folder, config, digest(folder / TABLE)
    assert before == {path: (digest(path), Path(path).stat().st_mtime_ns) for path in before}


@pytest.mark.parametrize("options", [[], ["--no-hooks"]])
def test_a_run_killed_in_mid_shard(undisturbed, tmp_path, options):
    _, config, expected = undisturbed
    words = command(tmp_path, TABLE, *options, cores=1, shards=2, **config)
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    logs, locked_out = tmp_path / "results/logs/shards", ""
    while len(list(logs.glob("permute_traits.*"))) < 2:
        assert process.poll() is None
        if not locked_out and logs.exists():
            process.send_signal(signal.SIGSTOP)
            locked_out = finish(words, ok=False)
            process.send_signal(signal.SIGCONT)
        time.sleep(0.01)
    for victim in [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]:
        with contextlib.suppress(psutil.NoSuchProcess):
            victim.kill()
    process.wait()
    assert "Another run is writing" in locked_out
    assert not (tmp_path / TABLE).exists()

    redone = jobs(finish(words))
    assert redone["permute_traits"] == 1
    assert not {"read_inputs", "impute_genotypes", "scan_traits"} & set(redone)
    assert digest(tmp_path / TABLE) == expected


def test_a_job_that_is_killed_is_named_and_leaves_no_process(undisturbed, tmp_path):
    words = command(tmp_path, TABLE, cores=1, method="direct", **undisturbed[1])
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
        while not (tmp_path / "results/logs/shards/permute_traits.0.log").exists():
            assert process.poll() is None
            time.sleep(0.01)
        family = psutil.Process(process.pid).children(recursive=True)
        family[-1].kill()
        printed = process.stderr.read()
    assert process.returncode == 1
    assert "SIGKILL" in printed
    assert "The job permute_traits.0 failed" in printed
    assert "--settings" not in printed
    assert not any(member.is_running() for member in family)


def test_a_write_that_fails_part_way_leaves_no_table(undisturbed):
    folder, config, expected = undisturbed
    size = (folder / TABLE).stat().st_size

    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size // 2, size // 2))

    words = command(folder, TABLE, "--forcerun", "write_eqtl", **config)
    printed = finish(words, ok=False, preexec_fn=fill_the_disk)
    assert f"File too large: '{folder / TABLE}'" in printed
    assert not [path for path in (folder / "results").iterdir() if "eqtl" in path.name]
    assert jobs(run(folder, TABLE, **config)) == {"write_eqtl": 1}
    assert digest(folder / TABLE) == expected


def test_a_failed_run_sets_the_outdated_table_aside(undisturbed, tmp_path):
    folder, config, expected = undisturbed
    (tmp_path / "empty.tsv").touch()
    printed = run(folder, TABLE, ok=False, **config | {"traits": tmp_path / "empty.tsv"})
    assert "no longer hold" in printed
    assert printed.count("cannot go on") == printed.count("empty.tsv") == 1
    assert len(printed.splitlines()) < 10
    assert not (folder / TABLE).exists()
    assert digest(folder / "results/outdated/eqtl.tsv") == expected
    run(folder, TABLE, **config)
    assert digest(folder / TABLE) == expected
    assert not (folder / "results/outdated").exists()


def test_a_truncated_input_gives_no_table_and_loses_none_without_hooks_too(undisturbed, tmp_path):
    folder, config, expected = undisturbed
    cut = tmp_path / "cut.tsv.gz"
    cut.write_bytes(gzip.compress(Path(config["traits"]).read_bytes())[:-3000])
    printed = run(folder, TABLE, "--no-hooks", ok=False, **config | {"traits": cut})
    assert printed.count("cannot go on") == printed.count("is truncated") == 1
    assert not (folder / TABLE).exists()
    assert digest(folder / "results/outdated/eqtl.tsv") == expected
    run(folder, TABLE, "--no-hooks", **config)
    assert digest(folder / TABLE) == expected
    assert not (folder / "results/outdated").exists()


@pytest.mark.parametrize("path", ["t {old}.tsv", "{a,b}/t.tsv", "<results>.tsv"])
def test_a_path_that_snakemake_would_take_for_a_pattern_is_refused(path):
    refuse_patterns(["t {very old}.tsv", "a > b.tsv"])
    with pytest.raises(InputError, match="for a pattern"):
        refuse_patterns([path])


def test_a_forgotten_config_does_not_replace_real_results(undisturbed):
    folder, _, expected = undisturbed
    assert "No input is named" in run(folder, TABLE, ok=False)
    assert digest(folder / TABLE) == expected


def test_new_gene_positions_rerun_no_scan_and_new_traits_do(undisturbed, tmp_path):
    folder, config, _ = undisturbed
    genes = tmp_path / "genes.tsv"
    genes.write_text("trait\tchrom\tstart\tend\ngene1\t1\t10\t20\n")
    planned = jobs(
        run(folder, TABLE, "results/loci.tsv", "--dry-run", trait_positions=genes, **config)
    )
    assert set(planned) == {"read_trait_positions", "write_eqtl", "label_loci"}
    other = write_small_cross(tmp_path, seed=1)["traits"]
    assert "scan_traits" in jobs(run(folder, TABLE, "--dry-run", **config | {"traits": other}))


def test_new_gene_positions_do_not_hide_a_new_setting(undisturbed, tmp_path):
    """Snakemake overlooks the params of a job whose `ancient` input is to be remade."""
    folder, config, _ = undisturbed
    genes = tmp_path / "genes.tsv"
    genes.write_text("trait\tchrom\tstart\tend\ngene1\t1\t10\t20\n")
    changed = config | {"trait_positions": genes, "transform": "rank_normal"}
    assert "scan_traits" in jobs(run(folder, "--dry-run", **changed))
