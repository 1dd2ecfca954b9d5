from jitcore.compiler.cache import *
