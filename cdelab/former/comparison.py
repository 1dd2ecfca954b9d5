from cdelab.analysis.comparison import *
