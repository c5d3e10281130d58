"""What 8768abd added. With that release on the path, this writes the files in `released/8768abd`.

The checkpoint knows `sweep` below by its code, so leave that as it is.
"""

import contextlib
import json
import warnings
from pathlib import Path

import pandas as pd

import sojourn as sj

FOLDER = Path(__file__).resolve().parent / "released" / "8768abd"
TOWN = (
    "layers(home=households(sizes={1: 1, 2: 1}), weights={home: 2}, "
    "work=well_mixed(matrix=[[2, 1], [1, 2]], sizes=[1, 1], names=[young, old]))"
)
WARD = "outcome(probability=0.1, delay=fixed(1), duration=gamma(mean=2, sd=1))"
DAYS, CASES, BEDS = [1, 2, 3, 4, 5, 6], [11, 19, 33, 52, 71, 88], [1, 2, 3, 5, 8, 11]


def town():
    disease = sj.Disease(
        "exponential(rate=0.3)",
        "exponential(mean=2)",
        "exponential(mean=1)",
        isolation="exponential(mean=4)",
        outcomes={"ward": WARD},
    )
    return sj.Scenario(
        TOWN,
        disease,
        R0=2,
        initial=0.05,
        size=200,
        start="2025-03-01",
        contact={"work": [("2025-03-03", 0.5)]},
        vaccination={"old": [(0, 0), (4, 0.5)]},
        stays_open=["home"],
        times=[0, 2, 4],
    )


def log():
    rows = pd.DataFrame({"time": [0, 1, 2], "i": ["a", "b", "c"], "j": ["b", "c", "d"]})
    return sj.read_contacts(rows, duration=1, unit=1)


def results():
    """One of each new kind, and of the old kinds with their new parts."""
    plan = town()
    disease = sj.Disease("exponential(rate=1)", "exponential(mean=2)", outcomes={"ward": WARD})
    simple = sj.Scenario("well_mixed()", disease, initial=0.01, size=1000, start="2025-03-01")
    with warnings.catch_warnings(action="ignore", category=sj.FitWarning):
        fit = sj.fit(
            simple,
            DAYS,
            {"cases": CASES, "beds": BEDS},
            bounds={"R0": (1, 4)},
            observe={"beds": "ward.occupancy"},
        )
    on_log = sj.Scenario(log(), disease, infected=["a"], times=[0, 2], tol=0.2)
    return {
        "layered": sj.solve(plan),
        "runs": sj.simulate(plan, runs=2, rng=1, workers=1),
        "theory": sj.analyze(plan.replace(contact=None, vaccination=None)),
        "mean of runs": sj.solve(on_log),
        "side by side": sj.side_by_side({"plan": plan, "none": plan.replace(contact=None)}),
        "joint fit": fit,
        "forecast": fit.forecast(2),
    }


def sweep(plan):
    def function(R0):
        if Path("stop").exists() and R0 == 3:
            raise KeyboardInterrupt
        with Path("calls").open("a") as calls:
            calls.write(".")
        return plan.size * R0

    Path("calls").write_text("")
    return sj.sweep(function, {"R0": [1, 2, 3, 4]}, output="sweep.csv", workers=1)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    with contextlib.chdir(FOLDER):
        town().save("town.toml")
        tables = {}
        for name, result in results().items():
            result.save(f"{name}.json")
            tables[name] = json.loads(result.to_pandas().to_json(orient="split", date_format="iso"))
        Path("tables.json").write_text(json.dumps(tables) + "\n")
        Path("stop").touch()
        with contextlib.suppress(KeyboardInterrupt):
            sweep(town())
        for name in ("stop", "calls"):
            Path(name).unlink()
