from jitcore.legacy.armor import *
