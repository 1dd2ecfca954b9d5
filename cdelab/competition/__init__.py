"""The competitions' result files, in and out."""

from jitcore.moved import names_from

__getattr__ = names_from(__name__, "cdelab.competition.cec2026")
