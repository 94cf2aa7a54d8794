"""The commands. The work is imported inside each, so that --help is quick."""

from collections.abc import Callable, Iterator
from dataclasses import MISSING
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from debridge._version import __version__
from debridge.cli.console import session
from debridge.cli.job import OWN_FLAGS, PANELS, Job, flag, split
from debridge.cli.processes import children, import_modules
from debridge.design.arguments import Flag
from debridge.design.question import ARGUMENTS

app = typer.Typer(
    help="Find differentially expressed genes with five Bayesian methods, beside limma, SAM and qvalue.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_TYPES: dict[str, Any] = {
    "one": str | None,
    "list": list[str] | None,
    "repeated": list[str] | None,
    "switch": bool,
    "toggle": bool | None,
}


def _version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"debridge {__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_version, is_eager=True)
    ] = False,
) -> None:
    pass


def _declared() -> Iterator[tuple[str, Flag, Any, Any]]:
    """Each flag's name, description, type and default."""
    for name, argument in ARGUMENTS.items():
        yield (
            name,
            argument.flag,
            _TYPES[argument.flag.form],
            False if argument.flag.form == "switch" else None,
        )
    for name, entry in OWN_FLAGS.items():
        if entry.default_factory is list:
            yield name, entry.metadata["flag"], _TYPES["list"], None
        else:
            yield (
                name,
                entry.metadata["flag"],
                entry.type,
                Parameter.empty if entry.default is MISSING else entry.default,
            )


def _with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags of a `Job`, in place of its ``**flags``."""
    *parameters, _ = signature(command).parameters.values()
    in_order = sorted(_declared(), key=lambda entry: (PANELS.index(entry[1].panel), entry[0] != "samples"))
    for name, about, kind, default in in_order:
        names = [] if about.form == "toggle" else [flag(name)]
        option = typer.Option(
            *names, help=about.help, metavar=about.metavar, rich_help_panel=about.panel, show_default=False
        )
        parameters.append(
            Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])
        )
    command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {entry.name: entry.annotation for entry in parameters}
    return command


@app.command(no_args_is_help=True)
@_with_flags
def run(
    matrix: Annotated[
        list[Path],
        typer.Argument(
            help="A table, workbook, GEO, h5ad, zarr or R file, or a pipeline's folder or files.",
            metavar="MATRIX...",
        ),
    ],
    **flags: Any,
) -> None:
    """Analyse a file, print the answer, and write the tables and a report."""
    with session() as screen, children() as family:
        job = Job.from_flags(flags)
        if job.question.compares:
            family.start_ahead(split(job.methods))
        import_modules("anndata")
        from debridge.cli import pipeline

        pipeline.run(matrix, job, screen, family)


@app.command()
def demo(
    out: Annotated[Path, typer.Option(help="The folder for the results.", metavar="DIR")] = Path(
        "demo_results"
    ),
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace results that are not the demo's.")
    ] = False,
) -> None:
    """Analyse the colon tumors of Alon et al. (1999), which come with the package."""
    with session() as screen, children() as family:
        family.start_ahead([])
        import_modules("anndata")
        from debridge.cli import pipeline

        pipeline.demo(out, overwrite, screen, family)


@app.command()
def doctor() -> None:
    """Show which Python and R packages are found, and how to install the others."""
    with session() as screen:
        from debridge.cli.doctor import report

        if not report(screen):
            raise typer.Exit(1)
