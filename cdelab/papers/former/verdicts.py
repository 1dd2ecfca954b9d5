from cdelab.papers.common.verdicts import *
