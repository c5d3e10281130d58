"""`sojourn compare`."""

import sojourn as sj
from sojourn.cli import options
from sojourn.cli.command import command
from sojourn.cli.request import Request
from sojourn.cli.simulate import CONDITIONS, SIMULATION, simulating
from sojourn.errors import InputError


@command(
    *options.NETWORK,
    *options.DISEASE,
    *CONDITIONS,
    *options.TIMES,
    options.MODEL,
    options.TOL,
    *SIMULATION,
    options.SCHEDULER,
    *options.OUTPUT,
    options.NODES,
    order=4,
    example="sojourn compare --network 'poisson(mean=6)' --size 10000 --align 0.01 "
    "--transmission 'exponential(rate=0.3)' --recovery 'gamma(mean=2, sd=1)' --plot gap.png",
)
def compare(request: Request) -> "sj.Comparison":
    """Check a model against simulation."""
    model = request.given.get("model", "per-edge")
    if "nodes" in request.given and model != "per-edge":
        raise InputError(f"nodes needs the per-edge model, not {model}. Leave model out.")
    return simulating(request, sj.compare, "model", "tol")
