from jitcore.legacy.memory import *
