from cdelab.papers.common.standings import *
