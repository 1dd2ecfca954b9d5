from jitcore.moved import moved_to

moved_to(__name__, "jitcore.legacy.armor")
