"""`sojourn solve`."""

import logging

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
    arguments = request.arguments("initial", "infected", "immune", "contact", "model", "tol")
    if "index_cases" in request.unused:
        arguments["initial"] = _initial_from_index_cases(request)
    by_node = request.given.get("by_node", False)
    return request.at_times(
        lambda times: sj.solve(network, disease, times=times, by_node=by_node, **arguments)
    )


def _initial_from_index_cases(request: Request) -> float:
    """A scenario written for simulation counts its first cases; the equations take a chance."""
    if rivals := request.arguments("initial", "infected"):
        raise InputError(
            f"{next(iter(rivals))} and index_cases exclude one another; give only one."
        )
    cases = values.whole("index_cases", request.unused.pop("index_cases"))
    if isinstance(request.network, sj.Graph):
        size = request.network.n_nodes
    else:
        size = values.whole("size", request.unused.pop("size", 0))
    if not 0 <= cases <= size or size == 0:
        raise InputError(
            f"solve cannot start from index_cases = {cases} without a size at least that large. "
            "Give size in the scenario, or give --initial."
        )
    logging.getLogger("sojourn").info(
        "Taking index_cases = %d among %d people as initial = %.6g.", cases, size, cases / size
    )
    return cases / size
