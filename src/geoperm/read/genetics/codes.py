"""From a file's own genotype codes to 0, 1 and 2, or to dosages."""

import re
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass, replace

import numpy as np

from geoperm.base.arrays import row_counts
from geoperm.base.errors import InputError
from geoperm.data.genotypes import MISSING, NOT_TWO, NOT_ZERO, Breeding
from geoperm.data.matrix import CallMatrix
from geoperm.read.formats.genotype_file import FLOAT_NOISE, Calls, GenotypeFile
from geoperm.read.genetics.evidence import Evidence
from geoperm.read.genetics.missing_codes import is_customary, missing_codes, report_missing_codes
from geoperm.read.genetics.scales import polyploidy, scale_dosages
from geoperm.read.log import counted, listing, refuse, shorten
from geoperm.read.options import ReadOptions
from geoperm.read.tables.names import repeated
from geoperm.read.tables.numbers import is_numeric, parse_number, plain_code

_LEVELS = {"0": 0, "1": 1, "2": 2, "not_0": NOT_ZERO, "not_2": NOT_TWO, "na": MISSING}
_SCHEMES = (
    {"0": 0, "1": 1, "2": 2},
    {"-1": 0, "0": 1, "1": 2},
    {"1": 0, "2": 1, "3": 2},
    {"0": 0, "0.5": 1, "1": 2},
    {"a": 0, "h": 1, "b": 2},
)
# JoinMap's kinds of marker in a cross of two outbred parents. Of three or four alleles, the first
# parent's second is counted.
_OUTCROSS = (
    {"ll": 0, "lm": 1, "ml": 1},
    {"nn": 0, "np": 1, "pn": 1},
    {"hh": 0, "hk": 1, "kh": 1, "kk": 2},
    {"ee": 0, "eg": 0, "ef": 1, "fg": 1},
    {"ac": 0, "ad": 0, "bc": 1, "bd": 1},
)
_PARTIAL = {"c": NOT_ZERO, "d": NOT_TWO}
_NO_CALL = {"./.", ".|.", "--", "-/-"}
_PAIR = re.compile(r"(\w)[/|:]?(\w)")
_CODES_SHOWN = 3
_STRAY_SHARE = 0.01  # Fractions in less than this share of the calls are slips, and not dosages.
_GENOTYPE_SHARE = 0.05  # A code in this share of the calls may well be a genotype.
_MARKS_OF_MISSING = re.compile(r"-[0-9]+|9+|0+|[nux]+|nc|nd|no ?call|unk(nown)?|missing|\W+", re.I)


@dataclass(frozen=True)
class Coded:
    """Calls of markers x samples, before it is settled whether there are two genotypes or three."""

    # They are 0, 1 and 2 with the codes for partial and missing calls, or else dosages.
    calls: CallMatrix
    words: dict[int, str]  # It has the file's commonest word for each of those codes.
    cross_type: str | None  # It is known if the config, the file or the codes settle it.
    ploidy: int | None = None  # Only dosages have one.
    breeding: Breeding | None = None  # It is known if the codes settle it.


def decode(file: GenotypeFile, options: ReadOptions) -> Coded:
    calls, cross_type = file.calls, options.cross_type or file.cross_type
    ploidy = options.ploidy or file.ploidy
    if ploidy and ploidy > 2:
        if options.cross_type not in (None, "dosage") or not all(map(is_numeric, file.codes)):
            raise calls.source.error(
                f"a ploidy of {ploidy} needs dosages, or calls of so many alleles. Leave ploidy "
                "and cross_type unset."
            )
        cross_type, file = "dosage", replace(file, codes={})

    def as_dosages(values: CallMatrix) -> Coded:
        scaled, copies = scale_dosages(values, file, ploidy)
        return Coded(scaled, {}, "dosage", copies)

    if calls.are_numbers:
        if cross_type == "dosage" and not (
            options.genotype_codes or calls.source.options.na_values
        ):
            return as_dosages(calls.index)
        calls = calls.as_words()
    by_case = _told_apart_by_case(calls, [options.genotype_codes, file.codes])
    codes = [_normal(word, by_case) for word in calls.words]
    given, declared = (
        {_normal(code, by_case): _LEVELS[to] for code, to in table.items()}
        for table in (options.genotype_codes, file.codes)
    )
    if set(given.values()) - {MISSING}:
        declared = {code: to for code, to in declared.items() if to == MISSING}
    blanks = {_normal(word): MISSING for word in calls.source.options.na_words | _NO_CALL}
    meanings = blanks | declared | given
    uses = _count_uses(calls, codes, meanings)
    absent = _codes_for_missing(file, calls, codes, uses, meanings, ploidy)
    report_missing_codes(calls.source, {code: uses.pop(code) for code in absent})
    meanings |= dict.fromkeys(absent, MISSING)
    if len(uses) < 2:
        raise calls.source.error(
            f"has fewer than two genotypes besides the missing ones, among {listing(calls.words)}. "
            "Name the codes in genotype_codes, and check na_values."
        )
    if set(meanings.values()) == {MISSING}:
        if cross_type == "dosage" or (cross_type is None and _has_fractions(uses)):
            return as_dosages(_numbers(calls, codes, uses))
        if not (cross_type or ploidy or file.breedings) and _counts_copies(uses):
            values = _numbers(calls, codes, uses)
            if ploidy := polyploidy(values, len(uses) - 1, calls.source):
                return as_dosages(values)
        if outcross := _outcross_meanings(uses, calls):
            _refuse_unknown(calls, codes, uses, outcross | meanings)
            levels = np.array([outcross.get(code, MISSING) for code in codes], dtype=np.int8)
            return Coded(calls.translated(levels), {}, "intercross", breeding="unrelated")
        if cross_type is None and _are_dominant(calls, codes, uses):
            cross_type = "intercross"
        meanings = _guess_meanings(uses, cross_type) | meanings
    meanings = _partial_codes(uses, meanings) | meanings
    _refuse_unknown(calls, codes, uses, meanings)
    levels = np.array([meanings.get(code, MISSING) for code in codes], dtype=np.int8)
    spelling = dict(zip(codes, calls.words, strict=True))
    words = {meanings[code]: spelling[code] for code, _ in reversed(uses.most_common())}
    words = dict(sorted(words.items()))
    if cross_type == "dosage":
        calls.source.note(f"the genotype codes {listing(words.values())} are read as dosages.")
        levels = np.where((levels < 0) | (levels > 2), np.nan, levels).astype(np.float32)
    # Whoever names three codes has settled that there are three.
    if cross_type is None and {0, 1, 2} <= set(given.values()):
        cross_type = "intercross"
    return Coded(calls.translated(levels), words, cross_type)


def _normal(word: str, by_case: Container[str] = ()) -> str:
    """Its plain spelling, but in its own letter case if it is among `by_case`."""
    if word.casefold() in by_case:
        return word
    code = plain_code(word)
    if ("." in code or "e-" in code) and (number := parse_number(code)) is not None:
        return str(round(number)) if abs(number - round(number)) < FLOAT_NOISE else code
    return code


def _told_apart_by_case(calls: Calls, declarations: list[dict[str, str]]) -> set[str]:
    """The codes, in lower case, whose meaning depends on their case, as in AA, Aa and aa."""
    for table in declarations:
        if set(table.values()) - {"na"}:
            meanings = dict.fromkeys((code.casefold(), to) for code, to in table.items())
            return set(repeated([code for code, _ in meanings]))
    if not (twice := repeated([word.casefold() for word in calls.words if word.isalpha()])):
        return set()
    counts = calls.uses
    common = [
        word
        for word, count in zip(calls.words, counts, strict=True)
        if count > _GENOTYPE_SHARE * counts.sum()
        and word.casefold() not in calls.source.options.na_words
    ]
    folded = {word.casefold() for word in common}
    if len(folded) == 1:
        return folded.intersection(twice)
    # Careless typing gives every code in both cases, or a few calls in the other.
    if len(common) == 3 and len(folded) == 2:
        first, second = (
            word for word in common if [w.casefold() for w in common].count(word.casefold()) == 2
        )
        raise calls.source.error(
            f'has many calls of both "{first}" and "{second}", which may be one genotype or two. '
            f"Give the meaning of each of {listing(common)} in genotype_codes: 0, 1 or 2."
        )
    return set()


def _count_uses(calls: Calls, codes: list[str], meanings: dict[str, int]) -> Counter[str]:
    """How often each code that is not missing occurs."""
    uses = Counter[str]()
    for code, count in zip(codes, calls.uses.tolist(), strict=True):
        if count and meanings.get(code) != MISSING:
            uses[code] += count
    return uses


def _codes_for_missing(
    file: GenotypeFile,
    calls: Calls,
    codes: list[str],
    uses: Counter[str],
    meanings: dict[str, int],
    ploidy: int | None,
) -> list[str]:
    """The codes that nothing declares to be missing, but that have no other reading."""
    suspects = {code: n for code, n in uses.items() if is_customary(code) and code not in meanings}
    others = [code for code in uses if code not in suspects]
    if not suspects or not others:
        return []
    numbers = [number for code in others if (number := parse_number(code)) is not None]
    span = (min(numbers), max(*numbers, ploidy or 0)) if numbers else None
    starts_at_zero = file.alleles is not None or set(meanings.values()) != {MISSING}
    found = missing_codes(suspects, span, starts_at_zero=starts_at_zero)
    if uses.keys() - found == {"-1", "0", "1", "2"}:
        # The first or the last of these is not a genotype.

        def evidence(scheme: dict[str, int]) -> Evidence:
            levels = np.array([scheme.get(code, MISSING) for code in codes], dtype=np.int8)
            return Evidence(calls.translated(levels))

        if evidence(_SCHEMES[0]).is_for(2) and not evidence(_SCHEMES[1]).is_for(0):
            found.append("-1")
    return found if len(uses) - len(found) >= 2 else []


def _has_fractions(uses: Counter[str]) -> bool:
    fractions = [count for code, count in uses.items() if (parse_number(code) or 0) % 1]
    many = len(fractions) > 5 or sum(fractions) > _STRAY_SHARE * uses.total()
    return many and len(uses) > 2 and uses.keys() != {"0", "0.5", "1"}


def _counts_copies(uses: Counter[str]) -> bool:
    """Whether the codes are every whole number from 0 to one above 2."""
    return len(uses) > 3 and uses.keys() == set(map(str, range(len(uses))))


def _numbers(calls: Calls, codes: list[str], uses: Counter[str]) -> CallMatrix:
    values = np.array([parse_number(c) if c in uses else None for c in codes], dtype=float)
    words = [i for i, code in enumerate(codes) if code in uses and np.isnan(values[i])]
    advice = "A dosage is a number. Correct it, or add it to na_values."
    refuse(calls.source.name, [f"{calls.first_use(i)}. {advice}" for i in words[:_CODES_SHOWN]])
    return calls.translated(values.clip(-1e9, 1e9).astype(np.float32))


def _outcross_meanings(uses: Counter[str], calls: Calls) -> dict[str, int]:
    """The meanings of JoinMap's codes, if the file has several of its kinds of marker.

    One alone is a plain cross.
    """
    kinds = [kind for kind in _OUTCROSS if len(kind.keys() & uses.keys()) > 1]
    if len(kinds) < 2:
        return {}
    calls.source.note(
        "JoinMap's codes for a cross of outbred parents. They have no phase, so each marker is "
        "tested alone, on its copies of m, p or k."
    )
    if any(kind in _OUTCROSS[3:] for kind in kinds):
        calls.source.warn(
            "at markers of three or four alleles, only the first parent's are tested. To test the "
            "second's too, add a copy of each with the codes nn and np."
        )
    return {code: level for kind in kinds for code, level in kind.items()}


def _are_dominant(calls: Calls, codes: list[str], uses: Counter[str]) -> bool:
    """Whether C and D are R/qtl's "not A" and "not B": C then goes with A, and D with B."""
    if min(uses["a"], uses["b"], uses["c"] + uses["d"]) < _GENOTYPE_SHARE * uses.total():
        return False
    counts = calls.index.per_marker(
        lambda block: np.column_stack(
            [row_counts((np.array(codes) == code)[block]) for code in "abcdh"]
        )
    )
    a, b, c, d, h = counts.T
    misfits = np.minimum(b, c) + np.minimum(a, d) + np.minimum(a, b) * (h == 0)
    return bool(misfits.sum() < _STRAY_SHARE * (c + d).sum())


def _guess_meanings(uses: Counter[str], cross_type: str | None) -> dict[str, int]:
    """The scheme that explains most calls. Codes that it leaves out are strays."""
    commonest = [code for code, _ in uses.most_common(2)]
    pair = sorted(commonest, key=lambda code: (parse_number(code) or 0, code))
    two_codes = dict(zip(pair, (0, 2), strict=False))
    schemes = [*_SCHEMES, _allele_pairs(uses)]
    if uses.keys() >= {"a", "h", "b"} or (cross_type == "intercross" and "h" not in uses):
        schemes.append(_SCHEMES[-1] | _PARTIAL)
    others = [code for code, _ in uses.most_common() if code not in ("h", "het")]
    schemes.append(dict(zip(sorted(others[:2]), (0, 2), strict=False)) | {"h": 1, "het": 1})
    # With a heterozygote among them, two codes are a backcross rather than two homozygotes.
    has_heterozygote = any(scheme.get(code) == 1 for scheme in schemes[4:] for code in pair)
    if cross_type != "intercross" and not has_heterozygote:
        schemes.insert(0, two_codes)
    return max(schemes, key=lambda scheme: sum(uses[code] for code in scheme))


def _allele_pairs(uses: Counter[str]) -> dict[str, int]:
    """Codes such as AA, AB and BB, or 0/0, 0/1 and 1/1."""
    pairs = {code: match.groups() for code in uses if (match := _PAIR.fullmatch(code))}
    alleles = Counter[str]()
    for code, pair in pairs.items():
        for allele in pair:
            alleles[allele] += uses[code]
    two = sorted(allele for allele, _ in alleles.most_common(2))
    if not any(first == second for first, second in pairs.values()):
        return {}
    return {code: pair.count(two[-1]) for code, pair in pairs.items() if set(pair) <= set(two)}


def _partial_codes(uses: Counter[str], meanings: dict[str, int]) -> dict[str, int]:
    """R/qtl writes "not AA" and "not BB"."""
    ruled_out = {code: meanings.get(code[4:]) for code in uses if code[:4] in ("not ", "not_")}
    partial = {0: NOT_ZERO, 2: NOT_TWO}
    return {code: partial[level] for code, level in ruled_out.items() if level in (0, 2)}


def _refuse_unknown(
    calls: Calls, codes: list[str], uses: Counter[str], meanings: dict[str, int]
) -> None:
    known = listing(code.upper() for code, to in meanings.items() if to != MISSING and uses[code])
    strays = [i for i, code in enumerate(codes) if code in uses and code not in meanings]
    or_else = ""
    if _counts_copies(uses):
        or_else = " If they count the copies of a polyploid, set ploidy."
    for low in (-1, 0, 1):
        if uses.keys() == set(map(str, range(low, low + 4))):
            or_else += (
                f' Either "{low}" or "{low + 3}" may mean missing: set genotype_codes="{low}=NA" '
                f'or "{low + 3}=NA".'
            )
    likely = [i for i in strays if not _MARKS_OF_MISSING.fullmatch(codes[i])]
    if sum(uses[code] for code in {codes[i] for i in likely}) > _GENOTYPE_SHARE * uses.total():
        words = listing(
            sorted(word for word, c in zip(calls.words, codes, strict=True) if c in uses), 8
        )
        raise InputError(
            f"{calls.first_use(likely[0])}. Its codes are {words}, which are not the two or three "
            "genotypes of a cross of two parents in any known spelling. If they are so, give each "
            f"code's meaning in genotype_codes.{or_else}"
        )
    problems = [
        f"{calls.first_use(i)} ({counted(uses[codes[i]], 'call')} in all), which is not among the "
        f"genotype codes{f' {known}' if known else ''}. Correct it, or give each code's meaning in "
        f'genotype_codes; if it means missing, set genotype_codes="{shorten(calls.words[i])}=NA".'
        + or_else
        for i in strays[:_CODES_SHOWN]
    ]
    if len(strays) > _CODES_SHOWN:
        others = listing(calls.words[i] for i in strays[_CODES_SHOWN:])
        problems.append(f"{calls.source.name}: also has {others}. Does it hold genotypes?")
    refuse(calls.source.name, problems)
