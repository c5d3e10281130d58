"""`sojourn simulate` and `sojourn compare`."""

import sojourn as sj
from sojourn.cli import options
from sojourn.cli.command import command
from sojourn.cli.request import Request
from sojourn.model import fields

_OPTIONS = (options.THREADS, options.SCHEDULER, *options.OUTPUT, options.PEOPLE, options.NODES)


@command(
    *fields.taken_by("simulate"),
    *_OPTIONS,
    order=3,
    example="sojourn simulate --network 'poisson(mean=6)' --size 10000 --initial 0.01 "
    "--transmission 'exponential(rate=0.3)' --recovery 'gamma(mean=2, sd=1)' --plot runs.png",
)
def simulate(request: Request) -> "sj.Ensemble":
    """Run the stochastic epidemic exactly, many times."""
    return request.run(sj.simulate, request.scenario())


@command(
    *fields.taken_by("compare"),
    *_OPTIONS,
    order=4,
    example="sojourn compare --network 'poisson(mean=6)' --size 10000 --align 0.01 "
    "--transmission 'exponential(rate=0.3)' --recovery 'gamma(mean=2, sd=1)' --plot gap.png",
)
def compare(request: Request) -> "sj.Comparison":
    """Check a model against simulation."""
    return request.run(sj.compare, request.scenario())
