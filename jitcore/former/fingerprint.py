from jitcore.compiler.fingerprint import *
