from jitcore.legacy.violations import *
