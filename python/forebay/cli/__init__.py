"""The command line."""

from forebay.cli.app import main

__all__ = ["main"]
