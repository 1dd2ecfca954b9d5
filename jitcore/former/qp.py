from jitcore.local.qp import *
