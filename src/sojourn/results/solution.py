"""What `solve` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sojourn.arrays import Floats


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution:
    """An epidemic's curves, as fractions of the population at the times `t`.

    Attributes:
        peak: The largest prevalence I from time 0 to the last time, between output times too.
        peak_time: When it is reached.
        final_size: The fraction ever infected, first cases included, once the epidemic is over,
            whether or not `t` goes on that long.
        error: An estimate of the largest error in S, E, I and R.
        variables: The model's own quantities at the times `t`, by name.
        settings: What was solved, under the names of the arguments, as plain text and numbers.
        notes: What a reader of the summary should know.
    """

    t: Floats
    S: Floats
    E: Floats
    I: Floats
    R: Floats
    peak_time: float
    peak: float
    final_size: float
    error: float
    model: str
    variables: dict[str, Floats]
    settings: dict[str, Any]
    notes: tuple[str, ...] = ()
    _first_susceptible: float = field(default=1.0)
    _chose_times: bool = False

    @property
    def incidence(self) -> Floats:
        """The fraction infected in the interval that ends at each time, the first from time 0.

        The cases present at time 0 are not counted.
        """
        return -np.diff(self.S, prepend=self._first_susceptible) + 0.0
