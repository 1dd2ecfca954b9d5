from cdelab.outputs.result_figures import *
