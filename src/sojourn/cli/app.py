"""The program: it finds the commands in this package and gives them to Typer."""

import atexit
import gc
import inspect
import pkgutil
from collections.abc import Callable
from importlib import import_module
from typing import Annotated, Any

import typer

import sojourn
from sojourn import cli
from sojourn.cli.command import Command, Option, flag
from sojourn.support.errors import InputError, brief

_SCENARIO_HELP = "A TOML file with the flags' names as keys. Flags override it."


def main() -> None:
    # Collecting Numba's many objects on the way out would be a quarter of a short run.
    atexit.register(gc.freeze)
    build_app()(prog_name="sojourn")


def build_app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode="rich",
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_program)
    commands = find_commands()
    keys = [option.name for command in commands for option in command.options]
    for command in commands:
        app.command(
            command.name,
            help=_literal(inspect.getdoc(command.run) or ""),
            epilog=_literal(f"Example: {command.example}") if command.example else None,
            no_args_is_help=command.needs_arguments,
        )(_entry(command, keys))
    return app


def find_commands() -> list[Command]:
    modules = [
        import_module(f"{cli.__name__}.{one.name}") for one in pkgutil.iter_modules(cli.__path__)
    ]
    found = {one for module in modules for one in vars(module).values() if isinstance(one, Command)}
    return sorted(found, key=lambda command: (command.order, command.name))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"sojourn {sojourn.__version__}")
        raise typer.Exit


def _program(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Epidemics on contact networks with any waiting times."""


def _entry(command: Command, keys: list[str]) -> Callable[..., None]:
    """The function that Typer calls, with a parameter for each of the command's options."""

    bare = next((option for option in command.options if option.positional), None)

    def entry(scenario: str | None, second_file: str | None = None, **typed: object) -> None:
        from sojourn.cli.console import reporting

        with reporting():
            from sojourn.cli.output import check_outputs, deliver
            from sojourn.cli.request import Request

            flags = {
                name: tuple(value) if isinstance(value, list) else value
                for name, value in typed.items()
                if value is not None and value != []
            }
            if bare is not None:
                scenario = _sort_files([scenario, second_file], bare.name, flags)
            request = Request(command, flags, scenario, keys)
            check_outputs(request)
            if (result := command.run(request)) is not None:
                request.report_unused()
                deliver(request, result)

    annotations = {"scenario": _argument("SCENARIO", _SCENARIO_HELP)}
    if bare is not None:
        annotations = {"second_file": _argument(bare.name.upper(), bare.help), **annotations}
    annotations |= {option.name: _annotation(option) for option in command.options}
    entry.__annotations__ = annotations
    entry.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in annotations.items()
        ]
    )
    return entry


def _sort_files(files: list[str | None], name: str, flags: dict[str, Any]) -> str | None:
    """The scenario, which ends in .toml. The other file goes into `flags` as `name`."""
    sorted_files = {name: flags[name]} if name in flags else {}
    for file in filter(None, files):
        if (kind := "scenario" if file.lower().endswith(".toml") else name) in sorted_files:
            raise InputError(
                f"{kind} is given twice, as {brief(file)} and {brief(sorted_files[kind])}. "
                "Give one of each; a scenario's name ends in .toml."
            )
        sorted_files[kind] = file
    scenario = sorted_files.pop("scenario", None)
    flags.update(sorted_files)
    return scenario


def _argument(metavar: str, help: str) -> Any:
    declared = typer.Argument(metavar=metavar, help=_literal(help), show_default=False)
    return Annotated[str | None, declared]


def _annotation(option: Option) -> Any:
    kind: Any = bool if option.metavar is None else list[str] if option.repeats else str
    declared = typer.Option(
        *dict.fromkeys([flag(option.name), flag(option.name).lower()]),
        *([option.short] if option.short else []),
        metavar=option.metavar,
        help=_literal(option.help),
        rich_help_panel=option.panel,
        show_default=False,
    )
    return Annotated[kind | None, declared]


def _literal(help: str) -> str:
    return help.replace("[", r"\[")
