from cdelab.user_problem import *
