"""The options that several commands share, beside the fields of a scenario."""

from dataclasses import replace

from sojourn.model import values
from sojourn.model.option import Option


def _output(name: str, help: str, short: str | None = None) -> Option:
    return Option(name, "FILE", help, panel="Output", short=short, rebase=values.rebase_path)


OUTPUT = (
    _output("output", "Write .csv, .json, .parquet or .nc. '-' is CSV on standard output.", "-o"),
    _output("plot", "Draw the result in a .png, .svg or .pdf file."),
    Option("json", None, "Print the summary as JSON.", values.switch, "Output"),
)
PEOPLE = Option(
    "people", None, "Show numbers of people in place of fractions.", values.switch, "Output"
)
NODES = _output("nodes", "On a graph, write each person's risk. Formats are as for --output.")
SCHEDULER = Option(
    "scheduler",
    "ADDRESS",
    "Run on the Dask cluster with this scheduler, such as tcp://127.0.0.1:8786.",
    panel="Where to run",
)
WORKERS = Option(
    "workers",
    "N",
    "The number of local processes. By default, one for each core if the work is long.",
    values.whole,
    "Where to run",
)
THREADS = replace(WORKERS, help="The number of threads. By default, one for each core.")
