"""`sojourn explore`."""

import os
import sys
from pathlib import Path
from typing import Any

import sojourn as sj
from sojourn.cli.command import Option, command
from sojourn.cli.request import Request
from sojourn.model import fields, values
from sojourn.support import text
from sojourn.support.errors import InputError
from sojourn.support.extras import require_extra

_SERVING = (
    Option("port", "N", "The port on 127.0.0.1 (5006, or any free one).", values.whole, "Page"),
    Option("no_browser", None, "Print the address without opening it.", values.switch, "Page"),
)


@command(
    *(field for field in fields.taken_by("solve") if field.name not in ("by_node", "rng", "size")),
    Option("size", "N", "The people in the simulated band's network.", values.whole, "Page"),
    Option("runs", "N", "The runs in the simulated band (40).", values.whole, "Page"),
    Option("rng", "SEED", "A seed that makes the band repeatable.", values.whole, "Page"),
    *_SERVING,
    order=200,
    example="sojourn explore examples/paper.toml",
    needs_arguments=False,
)
def explore(request: Request) -> None:
    """Move sliders in a browser page, and watch the curves follow."""
    require_extra("explore", "bokeh", "sojourn explore")
    from sojourn.explorer.server import listen, serve
    from sojourn.explorer.setting import Setting, needs_runs
    from sojourn.explorer.worked import PAPER
    from sojourn.verbs.arguments import with_chance_of_infection

    request.given = PAPER | request.given
    request.adopt_index_cases()
    scenario = with_chance_of_infection(request.scenario(), always=True)
    if any(part.layer.is_timed for part in scenario.network.parts):
        raise InputError(
            "explore shows R0 and the growth rate, which a timed contact log does not have. "
            "Use solve or sweep."
        )
    if scenario.model is None and needs_runs(scenario.network):
        request.given["model"] = fields.MONTE_CARLO
    start = Setting(_scenario_values(request, scenario), scenario)
    request.report_unused()

    def ready(address: str) -> None:
        print(f"The explorer is at {address} (press Ctrl+C to stop).", flush=True)
        if not request.given.get("no_browser") and _has_screen():
            import webbrowser

            webbrowser.open(address)

    serve(start, listen(request.given.get("port")), ready)


def _scenario_values(request: Request, scenario: "sj.Scenario") -> dict[str, Any]:
    """Paths become absolute, since a saved scenario lands in some other folder."""
    from sojourn.model.scenario import model_of
    from sojourn.verbs.methods.choice import SOLVE

    given, known = request.arguments(*fields.FIELDS), model_of(scenario)
    if given.pop("index_cases", None) is not None:
        given["initial"] = scenario.initial
    for name in fields.DATED:  # the page's controls and axes are in days
        if name in given and scenario.start is not None:
            given[name] = fields.FIELDS[name].write(getattr(known, name), known)
    if known.vaccination is not None:  # a file's one column may be that of one group
        given["vaccination"] = fields.FIELDS["vaccination"].write(known.vaccination, known)
    for name in given:
        if name == "network":
            given[name] = values.rebase_network(given[name], Path.cwd())
        elif fields.FIELDS[name].names == "form":
            given[name] = text.rebase(given[name], Path.cwd())
        elif fields.FIELDS[name].names == "forms":
            given[name] = {key: text.rebase(one, Path.cwd()) for key, one in given[name].items()}
    # The models by degree agree, and only this one applies wherever the sliders go.
    if "model" in given and "infected" not in SOLVE.named(given["model"])[-1].features:
        given["model"] = "message-passing"
    return given


def _has_screen() -> bool:
    """Without one, Python would open a text browser in this very terminal."""
    shows = sys.platform in ("win32", "darwin") or {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ)
    return bool(shows) and sys.stdout.isatty()
