"""What is written under `--out`: tables, figures and the report."""

from jitcore.moved import names_from

__getattr__ = names_from(__name__, "cdelab.outputs.writing")
