from jitcore.compiler.compact import *
