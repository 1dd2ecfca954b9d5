from cdelab.cli.listing import *
