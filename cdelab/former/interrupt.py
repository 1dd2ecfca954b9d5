from cdelab.cli.interrupt import *
