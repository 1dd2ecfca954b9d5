from cdelab.user_problem.problem import *
