"""`sojourn solve`."""

import logging

import sojourn as sj
from sojourn.cli import options
from sojourn.cli.command import command
from sojourn.cli.request import Request
from sojourn.model import fields
from sojourn.support.errors import InputError

_WHOLE = (".json", ".nc", ".parquet")


@command(
    *fields.taken_by("solve"),
    options.THREADS,
    options.SCHEDULER,
    *options.OUTPUT,
    options.PEOPLE,
    options.NODES,
    order=1,
    example="sojourn solve --network 'poisson(mean=6)' --transmission 'exponential(rate=0.3)' "
    "--recovery 'gamma(mean=2, sd=1)' --initial 0.001 --plot curve.png",
)
def solve(request: Request) -> "sj.Solution":
    """Solve an epidemic's time course, to a stated accuracy."""
    request.adopt_index_cases()
    scenario = request.scenario()
    if request.given.get("people") and not (scenario.size or scenario.network.labels):
        raise InputError("people needs the size of the population, as in --size 100000.")
    is_kept = "nodes" in request.given or request.given.get("output", "").lower().endswith(_WHOLE)
    if scenario.by_node and not is_kept:
        logging.getLogger("sojourn").warning(
            "Each person's curves are not written. For those, give --nodes FILE."
        )
    return request.run(sj.solve, scenario)
