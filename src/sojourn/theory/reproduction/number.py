"""R0 alone, for any population."""

from sojourn.model.model import Model
from sojourn.theory import of_graph, of_population


def reproduction_number(model: Model) -> float:
    return (of_graph if model.network.labels else of_population).reproduction_number(model)
