"""Where the modules of earlier releases are now. Their import paths go on working."""

from jitcore.moved import keep_paths

keep_paths(
    "jitcore",
    {
        "cache": "jitcore.compiler.cache",
        "compact": "jitcore.compiler.compact",
        "distances": "jitcore.legacy.distances",
        "driver": "jitcore.run.driver",
        "evaluator": "jitcore.run.evaluator",
        "fingerprint": "jitcore.compiler.fingerprint",
        "formula": "jitcore.suites.formula",
        "hints": "jitcore.compiler.hints",
        "instances": "jitcore.suites.instances",
        "lanes": "jitcore.compiler.lanes",
        "linalg": "jitcore.local.linalg",
        "local_model": "jitcore.local.model",
        "maths": "jitcore.compiler.maths",
        "memory": "jitcore.legacy.memory",
        "operators": "jitcore.legacy.operators",
        "parameters": "jitcore.run.parameters",
        "population": "jitcore.run.population",
        "problem": "jitcore.run.problem",
        "qp": "jitcore.local.qp",
        "ranking": "jitcore.legacy.ranking",
        "rng": "jitcore.run.rng jitcore.compiler.words jitcore.legacy.draws",
        "rounding": "jitcore.local.rounding",
        "sqp": "jitcore.local.sqp",
        "structs": "jitcore.compiler.structs",
        "violations": "jitcore.legacy.violations",
    },
)
