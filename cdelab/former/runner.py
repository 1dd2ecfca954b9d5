from cdelab.experiments.runner import *
