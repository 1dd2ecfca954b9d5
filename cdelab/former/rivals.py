from cdelab.competition.rivals import *
