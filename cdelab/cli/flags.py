"""The command line's flags, and reading them over the settings."""

from __future__ import annotations

import argparse
import difflib
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from cdelab.experiments.settings import REPEATABLE, Settings, as_text, flag, program

# flag: (metavar, help)
SETTING_FLAGS = {
    "algorithms": ("A,B,FILE.py", "names from --list, your own files, FILE.py@3 for an earlier version, or all"),
    "suite": ("NAME", "cec2017, cec2010, cec2006, cec2020, or your own FILE.py with a list PROBLEMS"),
    "problems": ("1-5,C07", "numbers, names and ranges"),
    "dims": ("10,30", "dimensions, for cec2017 and cec2010"),
    "runs": ("N", "runs of each algorithm on each problem"),
    "max_evals": ("N", "evaluations a run; 2000D is 2000 times the dimension"),
    "set": ("ALG.PARAM=V,V", "set or sweep a parameter, with a column for each value; may be repeated"),
    "instance": ("WHICH", "official, a number for a generated instance, or auto: official if present, else 0"),
    "seed": ("S", "the seed from which each run's own follows"),
    "control": ("NAME", "the column against which the tables test every other"),
    "published": ("FILE", "quote a paper's means, from a file or a table such as aga-pps:1; may be repeated"),
    "rival": ("ZIP_OR_DIR", "add another entrant's competition files to the comparison; may be repeated"),
    "rival_violation": (
        "HOW",
        "whether the rivals' files give the mean or the sum of the constraints' violations: mean, sum, or auto to "
        "tell from the files; one word for all, or one for each --rival",
    ),
    "export_violation": ("HOW", "whether our CEC2026 files give the mean or the sum of the constraints' violations"),
    "study": ("NAME", "keep this experiment's files apart from those of others in --out, under studies/NAME"),
    "jobs": ("N", "cores for running, compiling and drawing"),
    "scheduler": ("ADDRESS", "send the runs to the Dask cluster at this address"),
    "out": ("DIR", "the folder for the store, tables, figures and report"),
}
OF_AN_EXPERIMENT = (
    *("algorithms", "suite", "problems", "dims", "runs", "max_evals", "set", "instance", "seed"),
    *("study", "jobs", "scheduler", "out"),
)
# Each is a file of this folder, with its help as the docstring, the FLAGS that it takes, `add_arguments` and `main`.
COMMANDS = {
    "history": "list the versions of an algorithm's file, and how each did",
    "explain": "say how each median run ended, and draw what went on in it",
    "ablate": "change one thing at a time, and measure each change",
    "tune": "search for better settings, with the same effort for each algorithm",
    "bundle": "pack the sources, runs and outputs of all studies for a stranger",
    "verify": "make a sample of a bundle's runs again",
    "merge": "add a co-author's runs",
}
# These are flags too. command: (help, the other flags that it takes)
ALSO_FLAGS = {
    "paper": (
        "reproduce aga-pps, slshade-pps, apde-ns, armor or all",
        ("runs", "dims", "problems", "instance", "seed", "jobs", "scheduler", "out"),
    ),
    "list": ("list the algorithms, their parameters and the suites", ("algorithms",)),
    "download": ("fetch the organisers' data for --suite", ("suite",)),
}
DEBUG_HELP = "make the runs uncompiled and one by one, so that print and breakpoint() work; nothing is stored"
UNSET = {"max_evals": "the suite's budget", "control": "the first", "jobs": "all cores"}
EXAMPLES = """examples:
  %(prog)s --algorithms slshade-pps,my_de.py --problems 1-5 --dims 10 --runs 25
  %(prog)s --algorithms slshade-pps --set slshade-pps.alpha=10,15,20
  %(prog)s --algorithms my_de.py --problems 1 --runs 1 --max-evals 5000 --debug
  %(prog)s --paper aga-pps --runs 5

exit status: 0 done, 1 a run failed or the results could not be stored, 2 bad input, 130 interrupted"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message} (see --help)\n")


def parse(defaults: Settings, argv: Sequence[str] | None) -> dict[str, Any]:
    """The flags that were given, by name, as typed, and the "command" if there is one."""
    words = list(sys.argv[1:] if argv is None else argv)
    name = words.pop(0) if words[:1] and words[0] in (*COMMANDS, *ALSO_FLAGS) else None
    parser = _Parser(
        prog=f"{program()} {name or ''}".strip(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,  # a later flag must not change what an abbreviation means
    )
    if name is None:
        _add_comparison(parser, defaults)
    elif name in ALSO_FLAGS:
        parser.description = ALSO_FLAGS[name][0].capitalize()
        parser.add_argument(name, metavar="NAME") if name == "paper" else parser.set_defaults(**{name: True})
        _add_settings(parser, defaults, ALSO_FLAGS[name][1])
    else:
        module = import_module(f"cdelab.cli.{name}")
        parser.description = module.__doc__
        parser.set_defaults(command=name)
        getattr(module, "add_arguments", id)(parser)
        _add_settings(parser, defaults, module.FLAGS)

    given, strays = parser.parse_known_args(words)
    if strays:
        known = [*parser._option_string_actions, *(() if name else (*COMMANDS, *ALSO_FLAGS))]
        near = difflib.get_close_matches(strays[0].partition("=")[0], known, 1)
        if not strays[0].startswith("-") and not near:
            parser.error(f"unexpected {strays[0]!r}: join a list with commas and no spaces, after its flag")
        kind = "flag" if strays[0].startswith("-") or near[0].startswith("-") else "command"
        parser.error(f"unknown {kind} {strays[0]!r}" + (f"; did you mean {near[0]}?" if near else ""))
    return vars(given)


def _add_settings(parser: argparse.ArgumentParser, defaults: Settings, names: Sequence[str]) -> None:
    for name in names:
        (metavar, text), value = SETTING_FLAGS[name], getattr(defaults, name)
        default = UNSET.get(name) if value is None else as_text(value)
        text += f" (default: {default})".replace("%", "%%") if default else ""
        parser.add_argument(flag(name), metavar=metavar, help=text, action="append" if name in REPEATABLE else "store")


def _add_comparison(parser: argparse.ArgumentParser, defaults: Settings) -> None:
    parser.description = (
        "Compare constrained optimisers, and write tables, figures and a report.\n"
        "Finished runs are kept under --out, and are not made again."
    )
    commands = COMMANDS | {name: text for name, (text, _) in ALSO_FLAGS.items()}
    listed = "\n".join(f"  {name:<10}{text}" for name, text in commands.items())
    parser.epilog = f"commands, each with its own --help, as in %(prog)s paper --help:\n{listed}\n\n{EXAMPLES}"
    _add_settings(parser, defaults, list(SETTING_FLAGS))
    parser.add_argument("--debug", action="store_true", help=DEBUG_HELP)
    parser.add_argument("--watch", action="store_true", help="run again whenever one of your files is saved")
    parser.add_argument("--timing", action="store_true", help="measure the competition's T1 and T2, at any cost")
    instead = parser.add_argument_group("instead of a comparison").add_mutually_exclusive_group()
    instead.add_argument("--paper", metavar="NAME", help="the same as the command paper")
    for name in ("list", "download"):
        instead.add_argument(flag(name), action="store_true", help=f"the same as the command {name}")
