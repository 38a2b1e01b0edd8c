"""The `credframe` command: it parses, calls `jobs`, and prints."""

from credframe.cli.app import main

__all__ = ["main"]
