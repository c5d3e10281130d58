"""The arrays that a sweep fills, in whatever order its points finish."""

import sys

import numpy as np

from sojourn.io.checkpoint import Point
from sojourn.results.sweep import Sweep
from sojourn.studies.sweeping.grid import RESERVED, Grid
from sojourn.support import memory
from sojourn.support.arrays import Floats


class FinishedPoints:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._require(25)
        self.is_done = np.zeros(grid.size, bool)
        self.failures, self.warnings = (np.full(grid.size, "", object) for _ in range(2))
        self.numbers: dict[str, Floats] = {}
        self.curves: dict[str, Floats] = {}
        # Where each name first comes in the grid, which orders the variables.
        self._places: dict[str, tuple[int, int]] = {}

    def add(self, at: int, point: Point) -> None:
        for name, number in point.numbers.items():
            if name not in self.numbers:
                self._require(8)
                self.numbers[name] = np.full(self.grid.size, np.nan)
            self.numbers[name][at] = number
        for name, curve in point.curves.items():
            if name not in self.curves or self.curves[name].shape[1] < curve.size:
                self._require(
                    8 * curve.size * len(point.curves.keys() - self.curves.keys() | {name})
                )
                old = self.curves.get(name, np.empty((self.grid.size, 0)))
                self.curves[name] = np.full((self.grid.size, curve.size), np.nan)
                self.curves[name][:, : old.shape[1]] = old
            self.curves[name][at, : curve.size] = curve
        for position, name in enumerate((*point.numbers, *point.curves)):
            if name not in self._places or at < self._places[name][0]:
                self._places[name] = at, position
        self.failures[at], self.warnings[at] = sys.intern(point.failure), sys.intern(point.warning)
        self.is_done[at] = True

    def result(self) -> Sweep:
        shape, curves, times = self.grid.shape, dict(self.curves), None
        if "t" in curves:
            rows = np.flatnonzero(~np.isnan(curves["t"][:, 0]))
            first = curves["t"][rows[0]]
            if "t" not in self.grid.values and all((curves["t"][at] == first).all() for at in rows):
                times = curves.pop("t")[rows[0]].copy()
        taken = {*self.grid.values, *RESERVED, *(() if times is None else ("t",))}

        def arranged(arrays: dict[str, Floats]) -> dict[str, Floats]:
            named = {}
            for name in sorted(arrays, key=self._places.__getitem__):
                array = arrays[name]
                while name in taken:
                    name += "_result"
                taken.add(name)
                named[name] = array.reshape(shape + array.shape[1:])
            return named

        return Sweep(
            grid=self.grid.labels(),
            numbers=arranged(self.numbers),
            curves=arranged(curves),
            t=times,
            failure=self.failures.reshape(shape),
            warning=self.warnings.reshape(shape),
            settings={},
        )

    def _require(self, bytes_a_point: float) -> None:
        memory.require(
            bytes_a_point * self.grid.size,
            f"The results of {self.grid.size:,} points",
            "Use a coarser grid or fewer times, or keep only numbers such as the peak.",
        )
