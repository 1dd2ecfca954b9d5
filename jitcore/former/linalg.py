from jitcore.local.linalg import *
