"""What the labels in a table of results mean: problems, dimensions, runs, statistics and algorithms."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

Line = tuple[int, list[str]]  # its number in the file, and its cells
LONGEST_LABEL = 200

_KEYS = {
    "problem": r"(test|benchmark)?(problems?|probs?|pro|fun(c|cs|ct|ctions?|cion|ktion)?|fn|fcn|benchmarks?|tasks?)"
    r"(names?|no|id|number|num|index)?",
    "algorithm": r"(algorithms?|algo?|methods?|solvers?|optimi[sz]ers?)(name)?",
    "dim": r"d|dims?|dimensions?|dimensionality",
    "run": r"(run|trial|rep|repetition)(no|id|number|num|index)?",
    "measure": r"measures?|metrics?|statistics?|stats?|criterion|criteria|indicator",
}
# A statistic's label is made of these words alone. The long ones may be run together, as in "meanfit".
_LONG_WORDS = {
    "mean": "means?|averages?|avg|aver?",
    "std": "stde?v?|stddev|deviations?|dev|standard",
    "value": "fun|function|fitness|fit|objectives?|obj|f?vals?|values?|results?|final|cost|ofv",
    "rate": "feasible|feasibility|feas",
    "success": "success|successful|succ",
    "violation": "violations?|viol?|cv",
    "best": "best|minimum|min|lowest",
    "order": "worst|median|med|maximum|max",
    "budget": "budget|maxfes?|maxnfes?|maxevals?",
    "count": "runs|number|num|count",
    "filler": "rates?|ratio|percent|percentage|pct|bar|constraints?|the|and|overall",
    "other": "time|runtime|wall|elapsed|seconds?|secs?|cpu|total|ranks?|ranking|signs?|significance|notes?|comments?"
    "|remarks?|year|evals?|evaluations?|nfes?|nfev|fes|pop|population|size|optimum|optimal|opt|known|reference|ref"
    "|errors?|err|gap|variance|variables|var|iqr|score|test|wilcoxon|friedman|generations?|iterations?|iters?|seeds?"
    "|instance|suite|own|first|performance|index|diff|difference|improvement|winner|global|pvalue|pval"
    "|sum|sig|ineq|inequalit(?:y|ies)|equalit(?:y|ies)|tol|tolerance|lower|upper|bounds?|target|range|active|afes?|nfc|gens?",
}
_SHORT_WORDS = {
    "std": "sd|st",
    "value": "f|fx",
    "rate": "fr",
    "success": "sr",
    "violation": "v|mv|lcv",
    "budget": "fe",
    "count": "no|#",
    "filler": "%|of|in",
    "other": r"[cmnps]|ms|np|sp|id|eq|lb|ub|li|ni|le|ne|\*",
}
_LONG = re.compile("|".join(f"(?P<{kind}>{words})" for kind, words in _LONG_WORDS.items()))
_PROBLEM = re.compile(
    r"(?:cec[ _'-]?(?:20)?(\d\d)[ _-]*)?(c|g|rc|f|fn|fun|func|function|p|prob|problem|csop?|rwco)?[ _.-]?(\d{1,4})"
    r"(?:\.0*|-t1)?"
)
_DIMENSION = re.compile(
    r"(?:(?<![^\s_(\[,;:])|(?<=-)(?=d?\d\d))"
    r"(?:(?:d|dim|dimension)(?: ?[=:_] ?| ?(?=\d\d))(\d{1,4})|(\d{1,4}) ?-?(?:d|dim|dimensions?|dimensional))"
    r"(?![^\s_)\],;:.-])",
    re.IGNORECASE,
)
_RUN = re.compile(r"(?<![^\W_])(?:run|trial|seed|rep)[ _#.-]*(\d+)(?:\.0)?(?![^\W_])", re.IGNORECASE)
_FOOT = re.compile(r"[-+=≈~<>/ ]+|w ?/ ?[tl].*|(sum|total|wins?|loss|better|worse|similar)\b.*|.*\brank.*", re.I)
FEASIBILITY = re.compile(r"feas|viol|succe|constr|penal|valid|(?<![a-z])(cv|fr|sr|rate)(?![a-z])", re.IGNORECASE)


class ProblemName(NamedTuple):
    """A numbered problem, as in "C01" or "CEC2017_F1"."""

    year: str
    letters: str
    number: int


class Heading(NamedTuple):
    """The parts of a label such as "UDE mean (30D)". Those that it lacks are empty."""

    name: str = ""
    measure: str = ""
    word: str = ""  # the measure, as it is written
    dim: int = 0
    run: str = ""


def tidy(cell: str) -> str:
    """Plain blanks and minus signs, without Markdown's emphasis or a spreadsheet's leading apostrophe."""
    text = " ".join(re.sub("[−–—‐‑]", "-", cell).split()).removeprefix("'")
    text = re.sub(r"\x1b\[[\d;]*m|[\x01-\x1f\x7f-\x9f]", "", text)  # a terminal's colours and controls
    return re.sub(r"\*\*([^*]+)\*\*", r"\1", text)


@lru_cache(maxsize=4096)
def key_of(text: str) -> str:
    """What the cells under this heading say of their rows: "problem", "algorithm", "dim", "run" or "measure"."""
    letters = "".join(re.findall(r"[^\W_]+", text.lower()))
    return next((kind for kind, pattern in _KEYS.items() if re.fullmatch(pattern, letters)), "")


@lru_cache(maxsize=4096)
def problem_of(text: str) -> ProblemName | None:
    found = _PROBLEM.fullmatch(unicodedata.normalize("NFKC", without_dimension(text)[0]).lower().rstrip("*†:"))
    return ProblemName(found[1] or "", found[2] or "", int(found[3])) if found else None


def is_foot(text: str) -> bool:
    """Whether this labels a row that sums up the others."""
    return bool(_FOOT.fullmatch(text) or measure_of(text))


def without_dimension(text: str) -> tuple[str, int]:
    """The rest of a text, and the one dimension that it names, or 0."""
    dims = {int(first or second) for first, second in _DIMENSION.findall(text)}
    return (_trimmed(_DIMENSION.sub("", text)), dims.pop()) if len(dims) == 1 else (text, 0)


@lru_cache(maxsize=4096)
def measure_of(text: str) -> str:
    """The statistic that a label names, or "" if it has a word of its own.

    A "partial" violation is that of one run, such as the median one: it can show infeasibility, but not its absence.
    """
    kinds = _kinds(re.sub("(?i)^max[ _](?=n?fe|eval)", "max", text))
    if kinds is None or "other" in kinds:
        return "other" if kinds else ""
    if "violation" in kinds and not kinds & {"rate", "success"}:
        return "partial" if kinds & {"best", "order", "std", "count"} or text.lower() == "v" else "violation"
    for kind in ("budget", "rate", "success"):
        if kind in kinds:
            return "other" if kinds & {"value", "std", "best", "order"} else kind
    if "count" in kinds:
        return "other"
    measure = next((kind for kind in ("mean", "std", "best", "order", "value") if kind in kinds), "")
    return "other" if measure == "order" or (measure == "mean" and text[0] in "sS") else measure  # "std of means"


def names_nothing(text: str) -> bool:
    """Whether a label is empty, or gives only a dimension or a run."""
    return heading_of(text)[:2] == ("", "")


@lru_cache(maxsize=4096)
def heading_of(text: str, has_name: bool = False) -> Heading:
    """With `has_name`, the first word of "SR mean" is taken for an algorithm."""
    text, dim = without_dimension(text.replace(" (quoted)", ""))
    run = ""
    if len(text) > LONGEST_LABEL:
        return Heading(text, dim=dim)
    if found := _RUN.search(text):
        text, run = _trimmed(text.replace(found[0], " ", 1)), str(int(found[1]))
    if (measure := measure_of(text)) and not has_name:
        return Heading("", measure, text, dim, run)
    gaps = [gap.span() for gap in re.finditer(r"[ _.:(/-]+|(?<=[^\W_])(?=[A-Z][a-z]{2})|(?<=[a-z]{3})(?=[A-Z])", text)]
    splits = [(text[:i], text[j:]) for i, j in gaps] + [(text[j:], text[:i]) for i, j in reversed(gaps)]
    for name, word in splits:
        name, word, measure = _trimmed(name), _trimmed(word), measure_of(word)
        # "DE-f" and "CMA (N)" are names, and so is "DE best" in "DE best mean".
        is_name = measure == "value" or (measure != "best" and re.match("(?i)best[ _]", word))
        is_statistic = not is_name and re.search(r"[^\W\d_]{2}", word)
        if name and measure and (run or is_statistic):
            return Heading(name, measure, word, dim, run)
    return Heading(text, "", "", dim, run)


def _kinds(text: str) -> set[str] | None:
    """The kinds of word in a label; None if one of them is unknown."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    kinds: set[str] = set()
    for token in re.findall(r"[^\W_]+|[%*#]", plain[:LONGEST_LABEL].replace("(x)", "")):
        whole = _word_kinds(token.lower())
        parts = [whole] if whole else [_word_kinds(part.lower()) for part in re.split(r"(?<=[a-z])(?=[A-Z])", token)]
        if not all(parts):
            return None
        kinds = kinds.union(*parts)
    return kinds


@lru_cache(maxsize=4096)
def _word_kinds(word: str, is_rest: bool = False) -> frozenset[str]:
    for kind, words in _SHORT_WORDS.items():
        if re.fullmatch(words, word) and (word == "f" or not is_rest):
            return frozenset([kind])
    for end in range(len(word), 1, -1):
        if found := _LONG.fullmatch(word[:end]):
            if (rest := _word_kinds(word[end:], True)) or end == len(word):
                return rest | {str(found.lastgroup)}
    return _word_kinds(word[1:], True) if word[:1] == "f" and not is_rest else frozenset()  # as in "fbest"


def _trimmed(text: str) -> str:
    """What is left of a label after a part was cut out."""
    text = " ".join(re.sub(r"\(\s*\)|\[\s*\]", "", text).split()).strip(" _.:,;-")
    return text.removesuffix(")") if text.count(")") > text.count("(") else text
