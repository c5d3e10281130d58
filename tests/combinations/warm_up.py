"""Compile the kernels in one process, since test workers would each repeat the parts they share.

It checks nothing, and may be stopped at any point.
"""

import contextlib
import logging
import warnings

import parts

import sojourn as sj

POPULATIONS = ("degrees", "graph", "changing partners", "timed log", "households")
CALLS = (
    *(("simulate", feature) for feature in ("nothing", "waning")),
    *(("solve", feature) for feature in ("vaccination", "contact", "nothing")),
    *(("analyze", feature) for feature in ("nothing", "contact")),
)

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    for verb, feature in CALLS:
        for population in POPULATIONS:
            with contextlib.suppress(sj.InputError):
                parts.call(verb, parts.scenario_of(population, [feature], times=[0, 3]), None)
