from cdelab.user_problem.kernel import *
