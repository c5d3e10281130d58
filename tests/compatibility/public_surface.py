"""What users' code and scripts can depend on, as plain data.

Run with a release on the path, this prints that release's `released/surface-COMMIT.json`.
"""

import contextlib
import inspect
import io
import json
import tempfile
import warnings
from pathlib import Path

import second_release
import typer

import sojourn as sj
from sojourn.cli.app import build_app

TIMES = ["--transmission", "exponential(rate=0.5)", "--recovery", "gamma(mean=2, sd=1)"]
POISSON = ["--network", "poisson(mean=5)", *TIMES]
MIXING = "mixing(matrix=[[4, 1], [1, 3]], sizes=[0.5, 0.5], names=[young, old])"
GROUPS = ["--network", MIXING, *TIMES]
GRAPH = ["--network", "ring.csv", *TIMES, "--nodes", "nodes.csv"]
SOLVED = ["--initial", "0.1", "--t-max", "4", "--points", "3"]
RUNS = [*SOLVED, "--runs", "3", "--rng", "1", "--workers", "1"]
OPEN = ["--network", "poisson(mean=5)", "--transmission", "exponential(rate=b)", *TIMES[2:]]
FITTED = ["cases.csv", *OPEN, "--size", "1000", "--initial", "0.01", "--free", "b=0.2:0.9"]
SWEPT = [*OPEN, "--vary", "b=0.4,0.5", "--workers", "1"]
COMMANDS = {
    "solve": ["solve", *POISSON, *SOLVED],
    "solve pairwise": ["solve", *POISSON, *SOLVED, "--model", "pairwise"],
    "solve groups": ["solve", *GROUPS, *SOLVED],
    "solve graph": ["solve", *GRAPH, *SOLVED, "--by-node"],
    "analyze": ["analyze", *POISSON],
    "analyze graph": ["analyze", *GRAPH],
    "simulate groups": ["simulate", *GROUPS, *RUNS, "--size", "60"],
    "simulate graph": ["simulate", *GRAPH, *RUNS],
    "compare groups": ["compare", *GROUPS, *RUNS, "--size", "60"],
    "compare graph": ["compare", *GRAPH, *RUNS],
    "fit": ["fit", *FITTED, "--starts", "1"],
    "sweep analyze": ["sweep", *SWEPT],
    "sweep solve": ["sweep", *SWEPT, *SOLVED],
}
WARD = ["--outcomes", f"ward={second_release.WARD}"]
TOWN = ["--network", second_release.TOWN, *TIMES, *WARD, "--size", "60", "--start", "2025-03-01"]
if hasattr(sj, "Scenario"):
    COMMANDS |= {
        "solve layers": ["solve", *TOWN, *SOLVED, "--people"],
        "analyze layers": ["analyze", *TOWN[:-4], "--R0", "2"],
        "simulate layers": ["simulate", *TOWN, *RUNS],
        "analyze by monte-carlo": ["analyze", *GRAPH, "--model", "monte-carlo", "--tol", "0.2"],
        "fit and forecast": ["fit", *FITTED, "--forecast", "2"],
        "sweep outcomes": ["sweep", *SWEPT, *SOLVED, *WARD],
    }


def write_inputs():
    edges = [f"p{at},p{(at + step) % 12}\n" for at in range(12) for step in (1, 3)]
    Path("ring.csv").write_text("source,target\n" + "".join(edges))
    Path("cases.csv").write_text("day,cases\n1,55\n2,190\n3,310\n4,220\n5,90\n")


def signature(function):
    """Each parameter's name, kind and default. Private ones are left out."""
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
        if not one.name.startswith("_")
    ]


def examples():
    """An object of each kind that a public call returns."""
    write_inputs()
    disease, graph = sj.Disease(*TIMES[1::2]), sj.read_network("ring.csv")
    start = {"initial": 0.1, "times": [0, 1, 2]}
    compared = sj.compare(graph, disease, **start, runs=3, rng=1, workers=1)
    mixing = sj.degrees.mixing(matrix=[[4, 1], [1, 3]], sizes=[0.5, 0.5])
    cases = sj.read_cases("cases.csv")

    def model(times, b):
        spreading = sj.Disease(sj.times.exponential(rate=b), TIMES[3])
        return sj.solve("poisson(mean=5)", spreading, initial=0.01, times=times)

    with warnings.catch_warnings(action="ignore", category=sj.FitWarning):
        fit = sj.fit(model, [1, 2], [55, 190], bounds={"b": (0.2, 0.9)}, size=1000, starts=1)
    return _later_examples() | {
        "Disease": disease,
        "WaitingTime": disease.recovery,
        "Graph": graph,
        "DegreeDistribution": sj.degrees.poisson(mean=5),
        "mixing": mixing,
        "correlated degrees": graph.degrees(correlated=True),
        "cases": cases,
        "Analysis": sj.analyze(graph, disease),
        "Comparison": compared,
        "Comparison.nodes": compared.nodes,
        "Solution": compared.solution,
        "Solution.nodes": compared.solution.nodes,
        "Solution.groups": sj.solve(mixing, disease, **start).groups,
        "Solution.ages": sj.solve("poisson(mean=5)", disease, **start, ages=[0, 1]).ages,
        "Ensemble": compared.ensemble,
        "Ensemble.mean()": compared.ensemble.mean(),
        "Fit": fit,
    }


def _later_examples():
    if not hasattr(sj, "Scenario"):
        return {}
    results = second_release.results()
    solution, fit = results["layered"], results["joint fit"]
    return results | {
        "Scenario": (plan := second_release.town()),
        "layers": plan.network,
        "households": plan.network.layers["home"],
        "changing": sj.degrees.changing(sj.degrees.poisson(mean=2), duration=1),
        "ContactLog": second_release.log(),
        "Outcome": plan.disease.outcomes["ward"],
        "Solution.layers": solution.layers["home"],
        "Solution.outcomes": solution.outcomes["ward"],
        "JointFit.series": fit.series["beds"],
        "JointFit.Rt": fit.Rt,
    }


def python_names():
    """The signature of each function and method, and None for any other name."""
    found = {}
    for prefix, module in {"sj": sj, "sj.times": sj.times, "sj.degrees": sj.degrees}.items():
        for name in module.__all__:
            one = getattr(module, name)
            is_called = name in ("Disease", "Scenario") or (
                callable(one) and not isinstance(one, type)
            )
            found[f"{prefix}.{name}"] = signature(one) if is_called else None
    for kind, example in examples().items():
        for name in dir(example):
            if not name.startswith("_") and name != "of":  # which takes an internal type
                one = getattr(example, name)
                found[f"{kind}: {name}"] = signature(one) if inspect.ismethod(one) else None
    return found


def flags():
    """How each command takes each of its flags."""
    return {
        name: {
            flag: "switch" if one.is_flag else "repeats" if one.multiple else "value"
            for one in command.params
            for flag in one.opts
            if flag.startswith("-")
        }
        for name, command in typer.main.get_command(build_app()).commands.items()
    }


def keys(document, prefix=""):
    """Those of nested objects too, joined by slashes."""
    for key, value in document.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from keys(value, f"{prefix}{key}/")


def outputs(arguments):
    """The JSON keys and the CSV columns of one command."""
    write_inputs()
    for output in ("out.csv", "out.json"):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            build_app()([*arguments, "--json", "--output", output], standalone_mode=False)
    tables = ["out.csv", *(["nodes.csv"] if "--nodes" in arguments else [])]
    return {
        "keys": {
            "--json": list(keys(json.loads(printed.getvalue()))),
            "out.json": list(keys(json.loads(Path("out.json").read_text()))),
        },
        "columns": {name: Path(name).read_text().splitlines()[0].split(",") for name in tables},
    }


def _in_new_folder(function, *arguments):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return function(*arguments)


if __name__ == "__main__":
    surface = {
        "python": _in_new_folder(python_names),
        "flags": flags(),
        "outputs": {name: _in_new_folder(outputs, one) for name, one in COMMANDS.items()},
    }
    parts = [
        f'"{part}": {{\n'
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(one)}" for name, one in entries.items())
        for part, entries in surface.items()
    ]
    print("{" + "\n},\n".join(parts) + "\n}}")
