from jitcore.local.rounding import *
