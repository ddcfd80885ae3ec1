"""How bad input, assumed defaults and warnings reach the user."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field


class InputError(Exception):
    """Input that the user must mend. Each argument is one problem, and names the file, row or key."""

    def __str__(self) -> str:
        return "\n".join(self.args)


class RunError(Exception):
    """A failure that is no fault of the input, such as a full disk. The message says what to do."""


@dataclass
class Problems:
    """Gathers the problems of several steps, so that the user sees them all at once."""

    found: list[str] = field(default_factory=list)

    def add(self, problem: str) -> None:
        if problem not in self.found:
            self.found.append(problem)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Run a block, and keep its InputError instead of raising it."""
        try:
            yield
        except InputError as error:
            for problem in error.args:
                self.add(problem)

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*self.found)


@dataclass
class Notes:
    """What a reader assumed or noticed. `check` and `run` print them, and the results keep them."""

    defaults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def default(self, text: str) -> None:
        if text not in self.defaults:
            self.defaults.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)


def nearest(word: str, known: Iterable[str]) -> str:
    """The known word that is most like this one, whatever its case. There must be at least one."""
    by_lower = {str(name).lower(): str(name) for name in known}
    return by_lower[difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0)[0]]
