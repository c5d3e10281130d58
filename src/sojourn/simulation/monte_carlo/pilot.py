"""A few runs, to see how far loops have put the per-edge model from the process."""

from typing import NamedTuple

import numpy as np

from sojourn.model.model import Model, Options
from sojourn.simulation.monte_carlo.sampler import Sampler
from sojourn.support.arrays import Floats

#: A model that is further off than this gets a warning.
TOLERABLE = 0.01
# The first round is this much work, as `Sampler.seconds_a_run` counts it, within these numbers of
# runs. If that does not decide, runs are doubled up to about what the model itself costs.
_WORK, _FEWEST, _MOST, _AS_THE_MODEL = 0.03, 64, 600, 256
# Where most of the model's epidemic is missing, rare outbreaks may hold it. At the 5% level, this
# many of them could have gone unseen.
_UNSEEN = 3
_MOST_TIMES = 512


class Verdict(NamedTuple):
    """`gap` is the largest distance in S, at the end too, and `doubt` is its sampling error."""

    final_size: float
    gap: float
    doubt: float
    runs: int
    is_off: bool
    is_close: bool


def pilot(model: Model, times: Floats, S: Floats, final_size: float) -> Verdict:
    stride = 1 + times.size // _MOST_TIMES
    times, S = times[::stride], S[::stride]
    sampler = Sampler(model, times, Options())
    moments = sampler.moments
    runs = np.clip(_WORK / sampler.seconds_a_run(reached=final_size), _FEWEST, _MOST)
    while True:
        sampler.run_to(runs)
        gaps = np.abs(np.append(S - moments.means[0, :-1], final_size - moments.final_size))
        doubts = moments.scatter(slice(1))[0]
        doubts += _UNSEEN / moments.runs * (moments.final_size < final_size / 2)
        is_off, is_close = (gaps - doubts).max() > TOLERABLE, (gaps + doubts).max() <= TOLERABLE
        if is_off or is_close or moments.runs >= _AS_THE_MODEL:
            at = gaps.argmax()
            return Verdict(moments.final_size, gaps[at], doubts[at], moments.runs, is_off, is_close)
        runs = min(2 * moments.runs, _AS_THE_MODEL)
