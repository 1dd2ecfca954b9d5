from cdelab.user_problem.identity import *
