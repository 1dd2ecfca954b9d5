from cdelab.solving.registry import *
