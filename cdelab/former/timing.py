from cdelab.solving.timing import *
