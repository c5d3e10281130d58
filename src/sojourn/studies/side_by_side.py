"""`side_by_side`: solve named scenarios, for one table and one plot."""

from collections.abc import Mapping
from typing import Any

from sojourn.model.scenario import Scenario
from sojourn.results.side_by_side import SideBySide
from sojourn.support.errors import InputError, brief
from sojourn.verbs.solve import solve

#: More curves than this cannot be told apart in one plot.
MOST_SCENARIOS = 20


def side_by_side(scenarios: Mapping[str, Scenario], **settings: Any) -> SideBySide:
    """Solve named scenarios, and set their peaks, sizes and outcomes in one table and one plot.

    Args:
        scenarios: Up to 20, by name. Either all have a `start`, or none has.
        settings: Keywords of `solve`, such as `times` and `tol`, which override every scenario's.
    """
    _require_named_scenarios(scenarios)
    undated = [name for name, one in scenarios.items() if one.start is None]
    if 0 < len(undated) < len(scenarios) and settings.get("start") is None:
        raise InputError(
            f"scenarios[{brief(undated[0])}] has no start, but others do, so they share no axis of "
            "time. Give it one, or give start= for all."
        )
    solutions = []
    for name, scenario in scenarios.items():
        try:
            solutions.append(solve(scenario, **settings))
        except InputError as error:
            raise type(error)(f"scenarios[{brief(name)}]: {error}") from None
    return SideBySide(names=tuple(scenarios), solutions=tuple(solutions))


def _require_named_scenarios(scenarios: object) -> None:
    if not isinstance(scenarios, Mapping) or not scenarios:
        raise InputError(
            f"scenarios must map names to scenarios, not {brief(scenarios)}. Write "
            "{'open': plan, 'closed': plan.replace(contact=[(20, 0.3)])}."
        )
    if len(scenarios) > MOST_SCENARIOS:
        raise InputError(
            f"scenarios has {len(scenarios):,} entries, and the limit is {MOST_SCENARIOS}. "
            "For more, use sweep."
        )
    for name, scenario in scenarios.items():
        if not isinstance(name, str) or not name or not name.isprintable():
            raise InputError(
                f"scenarios has the name {brief(name)}. Use one line of text, such as 'closed'."
            )
        if not isinstance(scenario, Scenario):
            raise InputError(
                f"scenarios[{brief(name)}] must be a Scenario, not {brief(scenario)}. "
                "Write sj.Scenario(network, disease, …)."
            )
