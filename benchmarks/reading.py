"""Loading a 3-million-edge CSV, against `networkx.read_edgelist`.

Each reader runs in a process of its own. Time and peak memory are given for the load alone, and
for the whole process with its imports.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TARGET_SPEEDUP, TARGET_MEMORY = 10, 0.25


def write_edges(path, edges, prefix):
    import numpy as np

    ends = np.random.default_rng(0).integers(edges // 3, size=(edges, 2))
    with open(path, "w") as stream:  # noqa: PTH123
        stream.writelines(f"{prefix}{one},{prefix}{other}\n" for one, other in ends.tolist())


def peak_megabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measure(reader, path):
    started = time.perf_counter()
    if reader == "networkx":
        import networkx as nx

        def load(path):
            return nx.read_edgelist(path, delimiter=",")
    else:
        from sojourn import read_network as load
    load(Path(path).with_name("small.csv"))
    ready, before = time.perf_counter(), peak_megabytes()
    graph = load(path)
    done, peak = time.perf_counter(), peak_megabytes()
    figures = [done - ready, peak - before, done - started, peak]
    print(json.dumps([graph.n_nodes if reader == "sojourn" else len(graph), *figures]))


def in_new_process(*arguments):
    """A child starts with its parent's peak memory, so the parent does no work itself."""
    command = [sys.executable, __file__, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def compare(folder, edges, prefix):
    path = folder / "edges.csv"
    in_new_process("--write", path, edges, prefix)
    people, *theirs = json.loads(in_new_process("--measure", "networkx", path))
    runs = [json.loads(in_new_process("--measure", "sojourn", path)) for _ in range(3)]
    if runs[0][0] != people:
        sys.exit(f"The readers disagree: {runs[0][0]:,} people against {people:,}.")
    ours = [sorted(values)[1] for values in zip(*runs, strict=True)][1:]
    print(f"{edges:,} edges, {people:,} people labelled like {prefix}123456")
    for title, at in (("load alone", 0), ("with imports", 2)):
        print(
            f"  {title:13}{ours[at]:5.2f} s against {theirs[at]:5.2f} s: "
            f"{theirs[at] / ours[at]:4.1f} times faster (target {TARGET_SPEEDUP}); "
            f"{ours[at + 1]:4.0f} MB against {theirs[at + 1]:4.0f} MB: "
            f"{ours[at + 1] / theirs[at + 1]:.3f} (target {TARGET_MEMORY})"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=int, default=3_000_000)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    parser.add_argument("--write", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        measure(*options.measure)
    elif options.write:
        write_edges(options.write[0], int(options.write[1]), options.write[2])
    else:
        with tempfile.TemporaryDirectory() as folder:
            (Path(folder) / "small.csv").write_text("1,2\n2,3\n")
            for prefix in ("", "p"):
                compare(Path(folder), options.edges, prefix)


if __name__ == "__main__":
    main()
