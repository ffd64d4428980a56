"""What the readers have to tell the user."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from geoperm.base.digests import file_digest
from geoperm.base.errors import InputError

PROBLEMS_PER_FILE = 8


@dataclass
class Log:
    """Gathers remarks and problems, so that one run reports those of every file."""

    recognised: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    unmatched: dict[str, list[str]] = field(default_factory=dict)
    files: set[Path] = field(default_factory=set)  # every one that was opened

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Keep the block's problems for later, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.problems.extend(error.problems)

    def take_remarks(self, other: "Log") -> None:
        self.recognised += other.recognised
        self.warnings += other.warnings
        self.files |= other.files

    def drop_repeats(self) -> None:
        self.recognised = list(dict.fromkeys(self.recognised))
        self.warnings = list(dict.fromkeys(self.warnings))

    def checksums(self) -> dict[str, str]:
        return {str(path): file_digest(path) for path in sorted(self.files)}

    def stop_on_problems(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))


def refuse(file: str, problems: list[str]) -> None:
    """Raise the first few of a file's problems, if it has any."""
    if len(problems) > PROBLEMS_PER_FILE:
        raise InputError(*problems[:PROBLEMS_PER_FILE], f"{file}: there are more like these.")
    if problems:
        raise InputError(*problems)


def listing(names: Iterable[object], most: int = 5) -> str:
    """The first few names, and how many follow."""
    texts = [shorten(str(name)) for name in names]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def shorten(text: str, most: int = 60) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
