from cdelab.experiments.store import *
