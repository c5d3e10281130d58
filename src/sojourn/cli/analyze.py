"""`sojourn analyze`."""

import sojourn as sj
from sojourn.cli import options
from sojourn.cli.command import command
from sojourn.cli.request import Request
from sojourn.model import fields


@command(
    *fields.taken_by("analyze"),
    options.THREADS,
    options.SCHEDULER,
    *options.OUTPUT,
    options.NODES,
    order=2,
    example="sojourn analyze --network 'poisson(mean=6)' --transmission 'exponential(rate=0.3)' "
    "--recovery 'gamma(mean=2, sd=1)'",
)
def analyze(request: Request) -> "sj.Analysis":
    """Find R0, the growth rate, the final size and the critical coverage."""
    return request.run(sj.analyze, request.scenario())
