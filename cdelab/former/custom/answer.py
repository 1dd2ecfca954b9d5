from cdelab.user_problem.answer import *
