"""The labels of millions of people, kept compactly."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from sojourn.io.tables.cells import Cells

_PIECE = 65_536


class Labels(Sequence[str]):
    """Strings, held as increasing whole numbers or as an Arrow array, not as Python objects."""

    def __init__(self, values: "Cells") -> None:
        self.values = values

    @classmethod
    def from_one(cls, size: int) -> "Labels":
        return cls(np.arange(1, size + 1, dtype=np.int32))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return [str(value) for value in self.values[at].tolist()]
        if isinstance(at, (list, np.ndarray)):
            return [self[one] for one in np.arange(len(self))[at]]
        return str(self.values[range(len(self))[at]])

    def __iter__(self) -> Iterator[str]:
        for start in range(0, len(self), _PIECE):
            yield from self[start : start + _PIECE]

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(list(self), dtype=dtype or object)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, (Labels, list, tuple)):
            return NotImplemented
        return len(self) == len(other) and all(a == b for a, b in zip(self, other, strict=True))

    def __repr__(self) -> str:
        if len(self) <= 20:
            return repr(list(self))
        return f"[{', '.join(map(repr, self[:10]))}, … {len(self) - 10:,} more]"
