"""The folders of the release that first had `geoperm plot`, whose pickles name modules now gone."""

import sys

import numpy as np
import pandas as pd
import pytest
import released
from chance import assert_agree, reported
from running import finish, read

from geoperm.cli.plot import plot
from geoperm.workflow.finished import Finished
from geoperm.workflow.redraw import draw

SCAN = [sys.executable, "-m", "geoperm", "scan", "--cores", "1", "--config-file", "config.yaml"]
SAMPLED = ["p_perm", "log10_p_perm", "p_perm_se", "q_value", "lod_threshold", "p_nominal_threshold"]


def highest(figure):
    axes = figure.axes[0]
    if axes.get_ylabel() == "LOD":
        return np.nanmax(max((line.get_ydata() for line in axes.lines), key=len))
    return max(y for dots in axes.collections[:4] for _, y in dots.get_offsets())


@pytest.mark.parametrize("name", ["genome", "groups", "cis"])
def test_plot_draws_what_that_release_found(name, tmp_path):
    """The traits are a binary one, one with gaps or its group, and a plain one."""
    table, run = read(released.unpack(tmp_path, name)), Finished(tmp_path)
    heights = -table["log10_p_nominal"] if name == "cis" else table["lod"]
    for number in (0, 1, 3):
        figure, _ = draw(run, number, table["trait"][number])
        assert highest(figure) == pytest.approx(heights[number], rel=1e-4)
    plot([str(tmp_path), "gene2", "gene3"])
    assert len(list(tmp_path.glob("results/plots/gene[23].p*"))) == 4


@pytest.mark.parametrize("name", ["genome", "cis"])
def test_its_config_gives_the_same_table_in_the_same_folder(name, tmp_path):
    before = read(released.unpack(tmp_path, name))
    finish(SCAN, cwd=tmp_path)
    after = read(tmp_path).iloc[:, : before.shape[1]]
    fixed = before.columns.drop(SAMPLED)
    pd.testing.assert_frame_equal(after[fixed], before[fixed], rtol=1e-5, atol=0)
    tested = before["p_perm"].notna()
    assert_agree(reported(after[tested]), reported(before[tested]))
    assert (tmp_path / "results/report.html").stat().st_size
    assert not (tmp_path / "results/outdated").exists()
    figure, _ = draw(Finished(tmp_path), 3, "gene4")
    assert highest(figure) > 1
