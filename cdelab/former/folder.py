from cdelab.experiments.folder import *
from cdelab.outputs.run_files import *
