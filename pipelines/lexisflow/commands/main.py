"""The lexisflow command. Each subcommand is a module beside this one, imported only when it is used."""

import ast
import gc
import io
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import click

from lexisflow.core.errors import RunError, StudyError

_FOLDER = Path(__file__).parent
_STUDY_AT_FAULT, _ANYTHING_ELSE = 2, 1


def _summary(name: str) -> str | None:
    """The first line of a command's help, read from its source so that --help imports none of them."""
    for node in ast.parse((_FOLDER / f"{name}.py").read_bytes()).body:
        if isinstance(node, ast.FunctionDef) and node.name == "command":
            return " ".join((ast.get_docstring(node) or "").split("\n\n")[0].split())
    return None


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        modules = pkgutil.iter_modules([str(_FOLDER)])
        return sorted(module.name for module in modules if not module.ispkg and _summary(module.name) is not None)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        names = self.list_commands(ctx)
        if cmd_name in names:
            return import_module(f"lexisflow.commands.{cmd_name}").command
        if ctx.resilient_parsing:
            return None
        from lexisflow.core.errors import suggestion

        ctx.fail(f"There is no command '{cmd_name}'. {suggestion(cmd_name, names)}")

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, _summary(name) or "") for name in self.list_commands(ctx)])


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="lexisflow", prog_name="lexisflow", message="%(prog)s %(version)s")
def cli() -> None:
    """Person-years, expected counts, SMRs and rate models from a health registry.

    Start with `lexisflow demo`. Exit status: 0 done, 2 the study or its data is at fault, 1 anything else.
    """


def exit_status(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, printing what went wrong. Only a fault in lexisflow itself raises."""
    try:
        # On Windows click expands wildcards and %names% as a shell would, which must not happen to a query.
        expand = sys.argv[1:2] != ["sql"]
        status = cli.main(arguments, prog_name="lexisflow", standalone_mode=False, windows_expand_args=expand)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except StudyError as error:
        return _stop(str(error), _STUDY_AT_FAULT)
    except (click.Abort, KeyboardInterrupt):
        return _stop("Interrupted.", _ANYTHING_ELSE)
    except RunError as error:
        return _stop(str(error), _ANYTHING_ELSE)
    except Exception as error:
        from lexisflow.workflow.faults import explained

        known = explained(error)
        if known is error:
            raise
        return _stop("Interrupted." if isinstance(known, KeyboardInterrupt) else str(known), _ANYTHING_ELSE)
    return status if isinstance(status, int) else 0


def _stop(message: str, status: int) -> int:
    from lexisflow.terminal.text import printable

    click.echo(f"{click.style('Error:', fg='red', bold=True)} {printable(message)}", err=True)
    return status


def main() -> None:
    # Importing the libraries makes a million objects that all stay alive; looking for garbage among
    # them at the default rate costs half a second.
    gc.set_threshold(2_000_000, 50, 50)
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A file or a pipe would otherwise get the system's code page, which lacks most of the world's letters.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    status = exit_status()
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    main()
