"""Which of our own files a run's key covers, and that it is the same on every version of Python."""

from pathlib import Path

import pytest

import cec2006
from cdelab.solving import registry, user_files
from jitcore.compiler.fingerprint import ROOT, sources
from jitcore.compiler.fingerprint.values import Fingerprint


def versions(monkeypatch):
    monkeypatch.setattr(user_files, "_loaded", {})
    monkeypatch.setattr(registry, "_loaded", {})
    algorithms = {name: registry.load(name).code_version for name in ("de-bin", "relay")}
    return algorithms | {"g01": cec2006.problem(1).identity()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "changed"),
    [
        ("jitcore/run/driver.py", {"de-bin", "relay"}),
        ("jitcore/compiler/structs.py", {"de-bin", "relay", "g01"}),
        ("jitcore/local/qp.py", {"relay"}),
        ("jitcore/suites/formula.py", {"g01"}),
        ("jitcore/compiler/cache.py", set()),
        ("jitcore/compiler/fingerprint/values.py", set()),
        ("jitcore/errors.py", set()),
        ("cdelab/solving/solver.py", set()),
    ],
)
def test_an_edit_of_our_code_renews_what_uses_it(file, changed, monkeypatch):
    before, path = versions(monkeypatch), ROOT / file
    monkeypatch.setitem(sources._sources, path, sources.Source(path, path.read_bytes() + b"EDITED = 1\n"))
    assert {name for name, version in versions(monkeypatch).items() if version != before[name]} == changed


def test_hashes_are_those_of_every_other_python():
    """Python 3.11 and 3.13 gave these, and 3.15 the first. A change of them makes users repeat every stored run."""
    path = Path(__file__).parents[1] / "data" / "many_constructs.py"
    assert sources.code_version(path) == "776566349d58569458b2d630"
    seen = Fingerprint().add(user_files.load_module(path).objective)
    assert (seen.version(), seen.unseen) == ("ca9d5653d3d6abb66e4d514a", set())
