from cdelab.experiments.cluster import *
from cdelab.experiments.parcels import *
