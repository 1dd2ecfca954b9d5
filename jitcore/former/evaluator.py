from jitcore.run.evaluator import *
