from cdelab.user_problem.calls import *
