"""The command line: flags, the listing, and the command itself."""

from cdelab.cli.command import Settings, check, check_size, main, read_rivals, report, run

__all__ = ["Settings", "check", "check_size", "main", "read_rivals", "report", "run"]
