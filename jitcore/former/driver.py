from jitcore.run.driver import *
