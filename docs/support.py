"""Write the table in support.md from the methods' declarations: `python docs/support.py`."""

import re
from pathlib import Path

from sojourn.verbs.methods.choice import SIMULATE, VERBS

EVERYTHING = SIMULATE.methods[0]
# The verbs turn index cases into a chance, and a population's kind says if it has graphs.
FEATURES = set(EVERYTHING.features) - {"index_cases", "graphs as layers"}


def listed(taken, among, everything):
    """Whichever of what is taken and what is not is the shorter list."""
    taken, left = sorted(set(taken) & set(among)), sorted(set(among) - set(taken))
    if not left:
        return everything
    return f"all but {_names(left)}" if len(left) < len(taken) else _names(taken)


def _names(names):
    return ", ".join(
        name if " " in name or name in EVERYTHING.layers else f"`{name}`" for name in names
    )


def table():
    rows = ["| verb | method | populations | features | it assumes |", "|---|---|---|---|---|"]
    for verb in VERBS:
        for name in verb.names:
            method = verb.named(name)[-1]  # which takes all that the others of its name do
            cells = (
                f"`{verb.name}`",
                f"`{name}`",
                listed(method.layers, EVERYTHING.layers, "all"),
                listed(method.features, FEATURES, "all"),
                "; ".join(one.text for one in method.assumptions),
            )
            rows.append(f"| {' | '.join(cells)} |")
    return "\n".join(rows) + "\n"


if __name__ == "__main__":
    page = Path(__file__).with_suffix(".md")
    text = re.sub(r"(?m)(^\|.*\n)+", lambda _: table(), page.read_text(encoding="utf-8"), count=1)
    page.write_text(text, encoding="utf-8")
