from cdelab.experiments.settings import *
