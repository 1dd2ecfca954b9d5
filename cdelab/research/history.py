"""`history`: the versions of an algorithm's file that a store has kept."""

from pathlib import Path

from cdelab.analysis.edits import common_runs, diff, texts_of, verdict
from cdelab.experiments import versions


def history(algorithm: str | Path, out: str | Path = "results") -> str:
    """The versions of an algorithm's file in the store under `out`; or, for "my_de.py@3", the source of that one.

    No source that the store has kept is run.
    """
    with versions.open_store(out) as store:
        if versions.NUMBERED.fullmatch(str(algorithm)):
            texts = texts_of(store, versions.find(store, str(algorithm)))
            return "\n".join(
                text if k == 0 else f"# ----- {name}\n{text}" for k, (name, text) in enumerate(texts.items())
            )
        found, lines = versions.versions_of(store, str(algorithm)), []
        for older, version in zip([None, *found], found, strict=False):
            twin = next(one.number for one in found if one.source == version.source)
            lines.append(
                f"@{version.number}  {version.saved} UTC" + f", the same code as @{twin}" * (twin < version.number)
            )
            if older is not None:
                changed = [line for line in diff(store, older, version, context=0).splitlines() if line[:3] != "---"]
                lines += [f"    {line}" for line in changed]
                lines.append(f"    against @{older.number}: {verdict(common_runs(store, older, version))}")
        return "\n".join(lines) + "\n"
