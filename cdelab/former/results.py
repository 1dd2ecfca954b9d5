from cdelab.experiments.results import *
