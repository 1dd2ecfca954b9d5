from jitcore.compiler.structs import *
