"""An input that is replaced during a run never lends its checksum to the old file's results."""

import os
import shlex
from pathlib import Path

import pytest
from running import ROOT, command, digest, finish, jobs, write_small_cross

from geoperm import map_qtl
from geoperm.base.errors import InputError
from geoperm.base.files import read_json
from geoperm.read.log import Log
from geoperm.workflow.inputs import note_inputs, unchanged_inputs

FACTS = "results/work/inputs.json"


@pytest.fixture
def files(tmp_path):
    """The config, and other traits that are older than the first."""
    other = Path(write_small_cross(tmp_path / "other", seed=1)["traits"])
    os.utime(other, (10**9, 10**9))
    return write_small_cross(tmp_path), other


@pytest.mark.parametrize("place", ["prefix", "suffix"])
def test_a_file_that_is_replaced_just_before_or_after_it_is_read(files, tmp_path, place):
    config, other = files
    old, copying = digest(config["traits"]), shlex.join(["cp", "-p", str(other), config["traits"]])
    snakefile = f"shell.{place}({f'{copying}; ' if place == 'prefix' else f'; {copying}'!r})\n"
    (tmp_path / "Snakefile").write_text(f"{snakefile}include: {str(ROOT / 'workflow/Snakefile')!r}")
    printed = finish(command(tmp_path, FACTS, root=tmp_path, **config), ok=place == "suffix")
    if place == "prefix":
        assert "t.tsv: was changed during the run" in printed
        assert not (tmp_path / FACTS).exists()
    else:
        assert "t.tsv was changed after it was read" in printed
        assert read_json(tmp_path / FACTS)["checksums"][config["traits"]] == old
    assert "read_inputs" in jobs(finish(command(tmp_path, FACTS, "--dry-run", **config)))


def test_a_job_fails_even_if_the_old_content_is_back_by_its_end(tmp_path):
    path, spare = tmp_path / "t.tsv", tmp_path / "spare.tsv"
    path.write_text("old")
    spare.write_text("old")
    note_inputs([path], tmp_path)
    with pytest.raises(InputError, match="was changed"), unchanged_inputs([path], tmp_path):
        path.write_text("new")
        spare.replace(path)


def test_map_qtl_gives_no_checksum_of_a_file_that_it_did_not_read(files, monkeypatch):
    config, other = files
    checksums = Log.checksums

    def replace_first(log):
        if other.exists():
            other.replace(config["traits"])
        return checksums(log)

    monkeypatch.setattr(Log, "checksums", replace_first)
    with pytest.raises(ValueError, match=r"t\.tsv: was changed during the run"):
        map_qtl(**config)
