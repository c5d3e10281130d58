"""`sojourn simulate`."""

import secrets
from collections.abc import Callable
from typing import Any

import sojourn as sj
from sojourn.cli import options
from sojourn.cli.command import command
from sojourn.cli.request import Request


@command(
    *options.NETWORK,
    *options.DISEASE,
    *options.CONDITIONS,
    *options.TIMES,
    *options.SIMULATION,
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
    given = request.arguments(
        *(option.name for option in (*options.CONDITIONS, *options.SIMULATION)), *more
    )
    # Always with a seed, since --points alone needs the same runs twice.
    given.setdefault("rng", secrets.randbits(48))
    with connected(request.given.get("scheduler")) as executor:
        return request.at_times(
            lambda times: function(network, disease, times=times, executor=executor, **given)
        )
