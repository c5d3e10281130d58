"""`sojourn solve`."""

import sojourn as sj
from sojourn.cli import options, values
from sojourn.cli.command import Option, command
from sojourn.cli.request import Request
from sojourn.errors import InputError

BY_NODE = Option(
    "by_node",
    None,
    "Keep each person's curves, for --nodes or an --output that is not CSV.",
    values.switch,
    "Output",
)


@command(
    *options.NETWORK,
    *options.DISEASE,
    options.INITIAL,
    options.INFECTED,
    options.IMMUNE,
    options.CONTACT,
    *options.TIMES,
    options.MODEL,
    options.TOL,
    *options.OUTPUT,
    options.NODES,
    BY_NODE,
    order=1,
    example="sojourn solve --network 'poisson(mean=6)' --transmission 'exponential(rate=0.3)' "
    "--recovery 'gamma(mean=2, sd=1)' --initial 0.001 --plot curve.png",
)
def solve(request: Request) -> "sj.Solution":
    """Solve an epidemic's time course, to a stated accuracy."""
    model = request.given.get("model", "per-edge")
    if "nodes" in request.given and model != "per-edge":
        raise InputError(f"nodes needs the per-edge model, not {model}. Leave model out.")
    disease, network = request.disease, request.network
    request.take_index_cases_as_initial()
    arguments = request.arguments("initial", "infected", "immune", "contact", "model", "tol")
    by_node = request.given.get("by_node", False)
    return request.at_times(
        lambda times: sj.solve(network, disease, times=times, by_node=by_node, **arguments)
    )
