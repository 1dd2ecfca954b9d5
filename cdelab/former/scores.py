from cdelab.analysis.scores import *
