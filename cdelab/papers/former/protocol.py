from cdelab.papers.common.protocol import *
