from cdelab.outputs.tables import *
