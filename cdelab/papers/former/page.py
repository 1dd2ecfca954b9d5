from cdelab.papers.common.page import *
