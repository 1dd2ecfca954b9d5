from jitcore.compiler.hints import *
