"""One set of curves that stands for many runs."""

from typing import Any

from sojourn.results import plotting
from sojourn.results.base import CURVES
from sojourn.results.manifest import Columns
from sojourn.results.timed import TimedPart
from sojourn.support.arrays import Floats


class Curves(TimedPart, stored_as="Curves"):
    """The mean or a quantile of an ensemble's runs, taken at each of the times `t`.

    Attributes:
        statistic: Which it is.
        final_size: The same statistic of the runs' final sizes, or None with waning.
        infections_per_person: With waning, the same statistic of those.
    """

    t: Floats
    S: Floats
    E: Floats
    I: Floats
    R: Floats
    incidence: Floats
    final_size: Any
    statistic: str
    infections_per_person: float | None = None

    @property
    def peak(self) -> float:
        """The largest I among the times `t`."""
        return float(self.I.max())

    @property
    def peak_time(self) -> float:
        return float(self.t[self.I.argmax()])

    def _facts(self) -> dict[str, Any]:
        size = "infections_per_person" if self.final_size is None else "final_size"
        return self._named("statistic", "peak", "peak_time", size)

    def _columns(self) -> Columns:
        return self._named("t", *CURVES)

    def _draw(self, ax: "plotting.Axes") -> None:
        for name in "SEIR" if self.E.any() else "SIR":
            plotting.compartment(ax, name, self.t, getattr(self, name))
        plotting.finish_in_time(ax)
