from cdelab.user_problem.box import *
