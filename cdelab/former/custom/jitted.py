from cdelab.user_problem.jitted import *
