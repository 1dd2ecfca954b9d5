"""Names, titles and variants of algorithms, whether their files are loaded or only skimmed."""

import pytest

from cdelab.solving import metadata, registry
from jitcore.errors import InputError

HOST = '''"""A host."""
from jitcore import Parameter

TITLE = "Host-DE"
PARAMETERS = (Parameter("armor", True, "ranked donors"),)
VARIANTS = {
    "bare-de": ("Without.", {"armor": False}, "Bare/DE+1"),
    "fast-{}": ("Faster.", {}, "Fast {}"),
    "{}-2": ("Second.", {}),
}

def search(run, p):
    pass
'''


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A folder of algorithms in which host.py is built in."""
    (tmp_path / "host.py").write_text(HOST)
    monkeypatch.setattr(metadata, "FOLDER", tmp_path)
    monkeypatch.setattr(metadata, "BUILT_IN", ("host",))
    return tmp_path


def titles(path):
    skimmed = {found.name: found.title for found in metadata.skim(path)}
    assert skimmed == {name: registry.load(name).title for name in skimmed}
    return skimmed


def test_variants_have_full_names_or_templates_and_titles_are_spellings(folder):
    expected = {"host": "Host-DE", "bare-de": "Bare/DE+1", "fast-host": "Fast Host-DE", "host-2": "host-2"}
    assert titles(folder / "host.py") == expected
    assert registry.load("bare/de+1").settings() == {"armor": False}


def test_a_copy_takes_neither_a_name_nor_a_title_from_its_original(folder):
    (folder / "a.py").write_text(HOST)
    assert titles(folder / "a.py") == {"a": "a", "a-bare-de": "a-bare-de", "fast-a": "Fast a", "a-2": "a-2"}
    assert {registry.load(name).path.name for name in ("bare-de", "Host-DE")} == {"host.py"}
    (folder / "a.py").write_text(HOST.replace("Host-DE", "Mine"))
    assert registry.load("mine").title == "Mine"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"Host-DE"', "7", "a title must be some text"),
        ('("Second.", {})', '"Second."', "must be .summary, changed defaults."),
        ('{"armor": False}', '{"armour": False}', "did you mean 'armor'"),
        ("pass", "pass pass", "SyntaxError"),
    ],
)
def test_a_mistake_is_explained_and_stops_no_other_file(folder, old, new, message):
    (folder / "a.py").write_text(HOST.replace(old, new))
    assert registry.load("bare-de").name == "bare-de"
    with pytest.raises(InputError, match=message):
        registry.load("a")
