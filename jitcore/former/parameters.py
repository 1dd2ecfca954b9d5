from jitcore.run.parameters import *
