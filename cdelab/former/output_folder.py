from cdelab.outputs.output_folder import *
