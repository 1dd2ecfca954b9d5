"""One file for each algorithm. A new file here is found by its name, with nothing to register."""

from pkgutil import extend_path

from jitcore.moved import keep_paths

__path__ = extend_path(__path__, __name__)  # a user's own folder of this name stays importable
keep_paths("algorithms", {"armor": "jitcore.legacy.armor", "echt_de": "algorithms.armor_echt_de"})
