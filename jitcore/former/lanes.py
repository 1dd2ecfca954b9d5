from jitcore.compiler.lanes import *
