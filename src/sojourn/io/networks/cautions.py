"""The notes on a reading that are also warnings."""

from collections.abc import Iterable

from sojourn.io.tables.rows import counted


class Caution(str):
    """A note on something that changes the epidemic, and that the user may not have meant."""


def cautions_among(name: str, notes: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"In {name}: {note}." for note in notes if isinstance(note, Caution))


def one_way(count: int, what: str) -> Caution:
    return Caution(
        f"{counted(count, what)} listed in one direction only will transmit both ways, as "
        "contacts have no direction"
    )
