"""The worked scenarios in the page's menu. Their numbers are illustrations, not estimates."""

from typing import Any

from sojourn.explorer.setting import NetworkFile, Setting
from sojourn.explorer.upload import setting_on
from sojourn.model.scenario import scenario_of

PAPER = {
    "network": "power_law(exponent=2.5, k_min=3, k_max=60)",
    "transmission": "exponential(rate=0.3)",
    "recovery": "normal(mean=2, sd=0.5)",
}
# Households are solved exactly, and so quickly, only with these families and whole shapes.
_TOWN = {
    "network": "layers(home=households(sizes={1: 0.3, 2: 0.35, 3: 0.2, 4: 0.15}), "
    "work=poisson(mean=6), shops=well_mixed(), weights={home: 4, shops: 2})",
    "transmission": "exponential(rate=0.05)",
    "recovery": "gamma(shape=3, scale=1.5)",
    "R0": 2.2,
    "initial": 0.001,
    "contact": {"work": [[10, 0.2], [40, 1]]},
}
_AGES = {
    "network": "well_mixed(matrix=[[8, 4.5, 0.5], [1.5, 8, 1], [0.5, 3, 2.5]], "
    "sizes={children: 0.2, adults: 0.6, elderly: 0.2})",
    "transmission": "exponential(rate=0.04)",
    "recovery": "gamma(mean=5, sd=2)",
    "latent": "gamma(mean=2, sd=1)",
    "outcomes": {
        "hospital": "outcome(probability={children: 0.002, adults: 0.015, elderly: 0.1}, "
        "delay=gamma(mean=8, sd=3), duration=gamma(mean=7, sd=4))"
    },
    "R0": 1.8,
    "initial": 0.0001,
    "vaccination": {"elderly": [[20, 0], [50, 0.85]], "adults": [[50, 0], [110, 0.6]]},
}
_CLUB = {
    "transmission": "exponential(rate=0.15)",
    "recovery": "gamma(mean=4, sd=1.5)",
    "initial": 0.05,
}
WORKED: dict[str, dict[str, Any]] = {
    "The paper's setting": PAPER,
    "A town with households": _TOWN,
    "Ages, beds and a rollout": _AGES,
    "Zachary's karate club": _CLUB,
}


def worked_setting(title: str) -> Setting:
    """The graph is made a file, so that it can be saved beside its scenario."""
    values = WORKED[title]
    if values is not _CLUB:
        return Setting(values, scenario_of(values))
    import networkx as nx

    edges = "".join(f"{one},{other}\n" for one, other in nx.karate_club_graph().edges)
    file = NetworkFile("karate-club.csv", f"source,target\n{edges}".encode(), is_built_in=True)
    return setting_on(file, values)
