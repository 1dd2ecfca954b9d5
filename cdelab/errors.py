"""What can stop an experiment, other than bad input. Each message is one line that names the mend."""


class ExperimentError(RuntimeError):
    """The experiment cannot go on. The runs stored so far are safe."""


class StoreError(ExperimentError):
    """The result store cannot be read or written."""
