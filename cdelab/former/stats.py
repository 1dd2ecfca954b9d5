from cdelab.analysis.stats import *
