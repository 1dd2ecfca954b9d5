from jitcore.compiler.words import *
from jitcore.legacy.draws import *
from jitcore.run.rng import *
