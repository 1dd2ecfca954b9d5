from jitcore.legacy.distances import *
