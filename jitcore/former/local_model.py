from jitcore.local.model import *
