from jitcore.legacy.ranking import *
