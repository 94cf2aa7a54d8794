"""The ``debridge`` command. See docs/command_line.md."""

from debridge.cli.app import main

__all__ = ["main"]
