from cdelab.cli.flags import *
from cdelab.experiments.settings import *
