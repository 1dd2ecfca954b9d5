from cdelab.solving.solver import *
