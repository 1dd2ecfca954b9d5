from jitcore.run.problem import *
