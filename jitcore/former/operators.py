from jitcore.legacy.operators import *
