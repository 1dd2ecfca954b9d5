from jitcore.run.population import *
