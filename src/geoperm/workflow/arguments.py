"""Catch the arguments of Snakemake's that it would drop in silence."""

import re
from itertools import takewhile

from geoperm.base.errors import InputError

# The patterns match each spelling. -C may follow other letters, as in -nC, and join its value.
_OPTIONS = {
    "--config (or -C)": (r"--config(=.*)?|-[aDfFklnprStv]*C.*", "settings"),
    "--configfile": (r"--configf[a-z]*(=.*)?", "files"),
}


def refuse_repeated_config(arguments: list[str]) -> None:
    options = list(takewhile(lambda word: word != "--", arguments))
    for name, (spellings, values) in _OPTIONS.items():
        if sum(bool(re.fullmatch(spellings, word, re.DOTALL)) for word in options) > 1:
            raise InputError(f"Snakemake keeps only the last {name}. Put all {values} after one.")
