from algorithms.armor_echt_de import *
