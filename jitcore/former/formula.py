from jitcore.suites.formula import *
