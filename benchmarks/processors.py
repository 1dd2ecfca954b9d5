"""The same seeded runs compiled for this processor and for AVX2 alone, and a look at the generated code."""

import hashlib
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile

import cdelab
import cec2017
from benchmarks.costs import PLAIN, evaluators
from benchmarks.measure import nanoseconds, our_run, table
from cdelab.solving import registry

AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+popcnt,+lzcnt,+sse4.2"}
TIMED = "slshade-pps"


def packed_share(assembly: str) -> float:
    """The share of the floating-point additions and multiplications that are vector instructions."""
    kinds = re.findall(r"\bv(?:add|sub|mul|fn?m(?:add|sub)\d+)([ps])d\b", assembly)
    return kinds.count("p") / max(len(kinds), 1)


def measure(names: list[str]) -> dict[str, str]:
    """Needs an empty cache, since Numba shows no assembly for code that it loaded."""
    problems, digest = [cec2017.problem(k, 30) for k in range(1, 29)], hashlib.sha256()
    costs = [nanoseconds(evaluators(k, p) | {TIMED: our_run(p, TIMED, 200_000)}, 2) for k, p in enumerate(problems, 1)]
    for name in names:
        for problem in problems:
            result = cdelab.solve(problem, name, 20_000, seed=1)
            digest.update(result.x.tobytes() + result.trace.fun.tobytes())
    mean = {name: statistics.mean(cost[name] for cost in costs) for name in costs[0]}
    formulas = ["".join(problem.formula.kernel.inspect_asm().values()) for problem in problems]
    search = "".join(registry.load(TIMED).search.inspect_asm().values())
    return {
        "evaluations alone, ns": f"{mean['evaluations alone']:.0f}",
        "plain scalar evaluator over ours": f"{mean[PLAIN] / mean['evaluations alone']:.1f}x",
        f"`{TIMED}`, ns": f"{mean[TIMED]:.0f}",
        "widest register": "zmm" if "zmm" in search else "ymm" if "ymm" in search else "other",
        "vector share of arithmetic instructions, least of the 28 formulas": f"{min(map(packed_share, formulas)):.0%}",
        "calls to libm in the formulas": str(len(re.findall(r"\$(?:sin|cos|exp|log|pow)\b", "".join(formulas)))),
        f"hash of {len(names) * len(problems)} seeded runs": f"`{digest.hexdigest()[:12]}`",
    }


def report() -> str:
    columns = []
    for target in ({}, AVX2):
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-m", "benchmarks.processors"]
            environment = {**os.environ, **target, "CDELAB_CACHE": cache}
            columns.append(json.loads(subprocess.check_output(command, env=environment)))
    return table(("what", "this processor", "AVX2 alone"), [(row, *(c[row] for c in columns)) for row in columns[0]])


if __name__ == "__main__":
    print(json.dumps(measure(["aga-pps", "slshade-pps", "apde-ns", "armor-echt-de", "lshade44", "ude", "relay"])))
