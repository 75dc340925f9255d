"""Figures 1-7 and 8D-F."""

from ..claims import Experiment
from . import learning, population, reach

EXPERIMENTS = [
    Experiment("xu-1", population.figure_1, 8),
    Experiment("xu-2", population.figure_2, 30),
    Experiment("xu-3", population.figure_3, 8),
    Experiment("xu-4", learning.figure_4, 110),
    Experiment("xu-5", learning.figure_5, 40),
    Experiment("xu-6", learning.figure_6, 620),
    Experiment("xu-7", reach.figure_7, 880),
    Experiment("xu-8", reach.figure_8, 200),
]
