from jitcore.suites.instances import *
