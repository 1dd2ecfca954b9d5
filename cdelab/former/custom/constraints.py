from cdelab.user_problem.constraints import *
