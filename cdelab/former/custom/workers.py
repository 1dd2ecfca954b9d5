from cdelab.user_problem.workers import *
