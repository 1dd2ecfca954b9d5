from jitcore.compiler.maths import *
