"""The one error that users are meant to see."""

from collections.abc import Iterable

STOPPED = "geoperm cannot go on:"


class InputError(ValueError):
    """Problems with a user's files or settings. Each names the place and the way out."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


def stop_message(problems: Iterable[str]) -> str:
    return "\n".join([STOPPED, *(f"  - {problem}" for problem in problems)])
