"""The ``debridge`` command. See docs/command_line.md."""

import gc

__all__ = ["main"]


def main() -> None:
    # Imports make many objects and no garbage. Searching them, then and at exit, would take a fifth of a short run.
    gc.set_threshold(200_000)
    from debridge.cli.app import app

    try:
        app(prog_name="debridge")
    finally:
        gc.freeze()
