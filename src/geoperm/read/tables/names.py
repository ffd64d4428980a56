"""Names of samples, markers and traits. They stay text throughout."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from geoperm.read.log import counted, listing
from geoperm.read.tables.source import Source

_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?-(Mar|Sep|Oct|Nov|Dec|Feb|Apr)(-\d+)?|\d\d?/\d\d?/\d{4}")
_SAMPLE_HEADING = re.compile(
    r"#?(samples?|mouse|animal|ind|individual|subject|donor|strain|line|ril|accession|taxa|name)"
    r"([ _.]?(id|name))?|(.*[ _.])?id|#?iid",
    re.I,
)


def is_sample_heading(heading: str) -> bool:
    return bool(_SAMPLE_HEADING.fullmatch(heading))


def repeated(names: Sequence[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]


def check_samples(source: Source, samples: Sequence[str]) -> None:
    source.limit("samples", len(samples))
    if "" in samples:
        raise source.error(f"sample number {samples.index('') + 1} has no name. Name or remove it.")
    if twice := repeated(samples):
        advice = "Rename or remove the repeats."
        if source.options.key == "traits":
            advice += " If they are replicates in rows, name their column as replicates."
        raise source.error(f"sample names used more than once: {listing(twice)}. {advice}")


def distinct(source: Source, names: Sequence[str], noun: str) -> list[str]:
    """Tell repeated names apart as R does: the second use gets ".1", the third ".2"."""
    if "" in names:
        raise source.error(f"{noun} number {names.index('') + 1} has no name. Name or remove it.")
    if not (twice := repeated(names)):
        return list(names)
    source.warn(
        f"{counted(len(twice), f'{noun} name')} used more than once: {listing(twice)}. "
        'All are kept, and later uses get ".1", ".2" and so on, in the order of the file.'
    )
    taken, uses, renamed = set(names), Counter[str](), []
    for name in names:
        new = name
        if uses[name]:
            while (new := f"{name}.{uses[name]}") in taken:
                uses[name] += 1
            taken.add(new)
        uses[name] += 1
        renamed.append(new)
    return renamed


def warn_of_dates(source: Source, names: Sequence[str]) -> None:
    if dates := [name for name in names if _DATE.fullmatch(name)]:
        source.warn(
            f"names that look like dates: {listing(dates)}. Excel makes dates of gene names such "
            "as SEPT2 and OCT1. If it did so here, restore them in cells formatted as text."
        )


def spelling_key(name: str) -> str:
    """What is left of a name that R's make.names, or a change of letter case, may have altered."""
    return re.sub(r"^x(?=[0-9._])", "", re.sub(r"\W", ".", name.casefold()))


def respellings(names: Collection[str], known: Collection[str]) -> dict[str, str]:
    """The known spelling of each name that lacks it, where the match is one to one."""
    if not (strangers := set(names).difference(known)):
        return {}
    ours, theirs = _by_unique_key(names), _by_unique_key(known)
    return {name: theirs[key] for key, name in ours.items() if name in strangers and key in theirs}


def _by_unique_key(names: Collection[str]) -> dict[str, str]:
    keys = {name: spelling_key(name) for name in names}
    shared = set(repeated(list(keys.values())))
    return {key: name for name, key in keys.items() if key not in shared}
