from cdelab.outputs.result_tables import *
