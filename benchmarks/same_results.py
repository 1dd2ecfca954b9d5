"""Do the published algorithms give the same distribution of results as in the first release?

    python -m benchmarks.same_results [NAME[,PARAMETER=VALUE...] ...]

Each makes 25 runs on every problem of its own suite: CEC2006, or CEC2017 at D = 10. Runs are ordered by violation, then
by f to eight digits, then by the evaluations to a success, and compared by the rank-sum test at 5%. Parameters restore
the readings of that release where today's defaults differ. Each algorithm's row goes to results/same_results/.
"""

import json
import sys

import numpy as np
from scipy.stats import binom

from benchmarks import release
from cdelab.analysis import stats

SAMPLE = """
import json, sys, cdelab, cec2006, cec2017
name, settings, suite, first_seed = json.loads(sys.argv[1])
problems = [cec2006.problem(k) for k in range(1, 25)] if suite else [cec2017.problem(k, 10) for k in range(1, 29)]
runs = [[cdelab.solve(p, name, seed=first_seed + k, **settings) for k in range(25)] for p in problems]
print(json.dumps([[(r.violation, r.fun, r.first_success) for r in row] for row in runs]))
"""


def sample(root, name, settings, first_seed):
    task = json.dumps([name, settings, name in release.ON_CEC2006, first_seed])
    return np.array(json.loads(release.python_in(root, SAMPLE, task).communicate()[0]))


def released_sample(name):
    kept = release.checkout() / f"{name}.npy"
    if not kept.exists():
        np.save(kept, sample(release.checkout(), name, {}, 0))
    return np.load(kept)


def places(runs):
    """Differences in the last bits are ties: the two versions round differently."""
    keys = [(float(f"{v:.8g}"), round(float(f"{f:.8g}"), 8), success or np.inf) for v, f, success in runs]
    return np.array([sorted(keys).index(key) for key in keys], float)


def compare(name, settings):
    differing, tested = [], 0
    for k, (old, new) in enumerate(zip(released_sample(name), sample(release.ROOT, name, settings, 100), strict=True)):
        place = places([*old, *new])
        tested += place.any()
        p = stats.rank_sum(place[:25], place[25:]).p
        if p < 0.05:
            differing.append(f"{k + 1} ({'worse' if place[25:].mean() > place[:25].mean() else 'better'} p={p:.1g})")
    readings = " ".join(f"{key}={value}" for key, value in settings.items())
    return f"{name},{readings},{tested},{len(differing)},{binom.ppf(0.95, tested, 0.05):.0f},{' '.join(differing)}"


if __name__ == "__main__":
    folder = release.ROOT / "benchmarks" / "results" / "same_results"
    folder.mkdir(exist_ok=True)
    for name, *changes in (argument.split(",") for argument in sys.argv[1:] or release.PUBLISHED):
        row = compare(name, dict(change.split("=") for change in changes))
        text = f"algorithm,readings,problems not all tied,differ,chance allows,which\n{row}\n"
        (folder / f"{name}.csv").write_text(text)
        print(text, flush=True)
