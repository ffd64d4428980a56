"""What the readers have to tell the user."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from geoperm.base.digests import file_digest, file_state
from geoperm.base.errors import InputError

PROBLEMS_PER_FILE = 8


class OpenedFiles(dict[Path, str | None]):
    """Each file that was opened, and the state in which it was first found."""

    def add(self, path: Path) -> None:
        if self.get(path) is None:
            self[path] = file_state(path)


@dataclass
class Log:
    """Gathers remarks and problems, so that one run reports those of every file."""

    recognised: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    unmatched: dict[str, list[str]] = field(default_factory=dict)
    files: OpenedFiles = field(default_factory=OpenedFiles)
    frames: dict[str, str] = field(default_factory=dict)  # The checksums of a caller's tables.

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
        self.frames |= other.frames
        for path, state in other.files.items():
            self.files[path] = self.files.get(path) or state

    def drop_repeats(self) -> None:
        self.recognised = list(dict.fromkeys(self.recognised))
        self.warnings = list(dict.fromkeys(self.warnings))

    def checksums(self) -> dict[str, str]:
        """The checksum of each input, as its content was when it was read."""
        digests = {str(path): file_digest(path) for path in sorted(self.files) if path.exists()}
        for path, state in self.files.items():
            if state not in (None, file_state(path)):
                raise changed_input(path)
        return digests | self.frames

    def stop_on_problems(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))


def changed_input(path: Path) -> InputError:
    return InputError(
        f"{path}: was changed during the run. Run again when it is in its final form."
    )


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
