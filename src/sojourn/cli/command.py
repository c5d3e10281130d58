"""How a command and its options are declared."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sojourn.model.option import Option

if TYPE_CHECKING:
    from sojourn.results.base import Result

Run = Callable[[Any], "Result | None"]


@dataclass(frozen=True)
class Command:
    """`run` takes a `Request`, and gives the command its name and help. `order` is its place."""

    run: Run
    options: tuple[Option, ...]
    order: int
    example: str
    needs_arguments: bool

    @property
    def name(self) -> str:
        return self.run.__name__


def command(
    *options: Option, order: int = 100, example: str = "", needs_arguments: bool = True
) -> Callable[[Run], Command]:
    """Declare a command. What its function returns is printed or written as the flags ask."""
    return lambda run: Command(run, options, order, example, needs_arguments)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
