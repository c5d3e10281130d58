"""`sojourn simulate`."""

import secrets
from collections.abc import Callable
from typing import Any

import sojourn as sj
from sojourn.cli import options, values
from sojourn.cli.command import Option, command
from sojourn.cli.request import Request


def _option(name: str, metavar: str, help: str, read: Any = values.whole, **more: Any) -> Option:
    return Option(name, metavar, help, read, "Simulation", **more)


SIMULATION = (
    _option("size", "N", "The number of people to draw from a population, afresh for each run."),
    _option("runs", "N", "The number of epidemics (100)."),
    _option(
        "align",
        "LEVEL",
        "Start from one case, keep the runs that reach this prevalence, and call that time 0.",
        values.number,
        rivals=("initial",),
    ),
    _option("method", "NAME", "event-driven (the default) or rejection.", values.words),
    _option("rng", "SEED", "A whole number. The same seed gives the same result."),
    _option("workers", "N", "The number of threads. By default, one for each core."),
)
CONDITIONS = (
    options.INITIAL,
    options.INDEX_CASES,
    options.INFECTED,
    options.IMMUNE,
    options.CONTACT,
)


@command(
    *options.NETWORK,
    *options.DISEASE,
    *CONDITIONS,
    *options.TIMES,
    *SIMULATION,
    options.SCHEDULER,
    *options.OUTPUT,
    options.NODES,
    order=3,
    example="sojourn simulate --network 'poisson(mean=6)' --size 10000 --initial 0.01 "
    "--transmission 'exponential(rate=0.3)' --recovery 'gamma(mean=2, sd=1)' --plot runs.png",
)
def simulate(request: Request) -> "sj.Ensemble":
    """Run the stochastic epidemic exactly, many times."""
    return simulating(request, sj.simulate)


def simulating(request: Request, function: Callable[..., Any], *more: str) -> Any:
    """Call `simulate` or `compare`, which takes `more` of the options."""
    from sojourn.parallel.cluster import connected

    disease, network = request.disease, request.network
    given = request.arguments(*(option.name for option in (*CONDITIONS, *SIMULATION)), *more)
    # Always with a seed, since --points alone needs the same runs twice.
    given.setdefault("rng", secrets.randbits(48))
    with connected(request.given.get("scheduler")) as executor:
        return request.at_times(
            lambda times: function(network, disease, times=times, executor=executor, **given)
        )
