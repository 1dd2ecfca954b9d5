from jitcore.moved import moved_to

moved_to(__name__, "algorithms.armor_echt_de")
