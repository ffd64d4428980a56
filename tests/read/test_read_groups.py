"""The table that puts traits into groups."""

import pytest

from geoperm.base.errors import InputError
from geoperm.read.formats.trait_groups import read_trait_groups
from geoperm.read.log import Log


def groups(folder, text):
    (folder / "groups.csv").write_text(text)
    return read_trait_groups({"trait_groups": folder / "groups.csv"}, ["a", "b", "c"], Log())


@pytest.mark.parametrize(
    "text",
    [
        "a\tG\nb\tG\nc\tNA\n",
        "intron,gene\na,G\nb,G\n",
        "Group,Trait\nG,a\nG,b\n",
        "chrom,phenotype_id,remark,group_id\n1,a,,G\n1,b,long,G\n",
        "#chr\tstart\tend\tpid\tgid\tstrand\ts1\n1\t5\t9\ta\tG\t+\t0.1\n1\t5\t9\tb\tG\t+\t2\n",
    ],
)
def test_columns_are_found_by_their_headings_or_their_order(tmp_path, text):
    assert groups(tmp_path, text) == {"a": ["G"], "b": ["G"]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,G,1\nb,G,2\n", 'head two of its columns "trait" and "group"'),
        ("G,a\nG,b\n", "Put the trait first"),
    ],
)
def test_a_table_that_is_unclear_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        groups(tmp_path, text)


def test_a_trait_may_be_in_several_groups_but_only_once_in_each(tmp_path):
    assert groups(tmp_path, "a,G\na,H\nb,G\na,G\n") == {"a": ["G", "H"], "b": ["G"]}
