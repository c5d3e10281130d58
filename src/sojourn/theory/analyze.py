"""`analyze`: the threshold, speed and size of an epidemic, with no time stepping."""

from collections.abc import Sequence
from typing import Any

from sojourn import checks
from sojourn.conditions import as_immunity, infected_people
from sojourn.disease import Disease, as_disease
from sojourn.errors import InputError
from sojourn.networks.coerce import as_network
from sojourn.networks.graph import Graph
from sojourn.results.analysis import Analysis
from sojourn.theory import of_graph, of_population
from sojourn.theory.settings import settings_of


def analyze(
    network: Any,
    disease: Disease,
    *,
    initial: float = 0,
    infected: Sequence[Any] | None = None,
    immune: Any = 0,
) -> Analysis:
    """R0, the growth rate, the final size and the chance of a major outbreak.

    Args:
        network: A population from `sojourn.degrees` or its text form, a graph, or a file's path.
        disease: The waiting times.
        initial: Each person's chance of being infected at time 0. It changes only the final size
            and the risks. At 0 they are those of a major outbreak from a vanishing seed.
        infected: On a graph, the labels of the people infected at time 0, in place of `initial`.
        immune: As in `solve`. It lowers R0 and everything that follows from it.
    """
    disease, network = as_disease(disease), as_network(network)
    seed = 0.0 if initial is None else checks.probability("initial", initial)
    immunity = as_immunity(immune, network, seed)
    people = None if infected is None else infected_people(infected, network, immunity)
    if seed and people is not None:
        raise InputError("Give either initial or infected, but not both.")
    if isinstance(network, Graph):
        fields = of_graph.theory(network, disease, seed, people, immunity)
    else:
        fields = of_population.theory(network, disease, seed, immunity)
    return Analysis(
        **fields, settings=settings_of(network, disease, seed or None, infected, immune)
    )
