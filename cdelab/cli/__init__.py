"""The command line: flags, the listing, and the command itself."""

from jitcore.moved import names_from

__getattr__ = names_from(__name__, "cdelab.cli.command")
