from jitcore.local.sqp import *
