from cdelab.outputs.report import *
