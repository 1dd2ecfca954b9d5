from cdelab.user_problem.minimize import *
