from cdelab.experiments.experiment import *
from cdelab.script import *
