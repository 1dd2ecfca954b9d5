from cdelab.user_problem.steering.search import *
