"""Users' own problems. `minimize` and `FunctionProblem` are public, as names of `cdelab`; the rest is not."""
