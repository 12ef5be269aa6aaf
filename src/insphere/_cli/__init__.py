"""The ``insphere`` command. Each subcommand has a file."""

from insphere._cli.app import main

__all__ = ["main"]
