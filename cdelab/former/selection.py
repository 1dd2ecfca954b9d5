from cdelab.experiments.selection import *
