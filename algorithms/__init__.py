"""One file for each algorithm. A new file here is found by its name, with nothing to register."""

from pkgutil import extend_path

__path__ = extend_path(__path__, __name__)  # a user's own folder of this name stays importable
__path__.append(f"{__path__[0]}/former")  # released import paths, whose code has moved
