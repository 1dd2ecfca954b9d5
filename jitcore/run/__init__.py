"""The run: evaluation, budget, record, random numbers, parameters and the driver."""

from jitcore.moved import names_from

__getattr__ = names_from(__name__, "jitcore.run.state", "jitcore.run.record", "jitcore.legacy.logs")
