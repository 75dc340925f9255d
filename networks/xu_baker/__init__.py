"""Xu & Baker (2016), Front. Comput. Neurosci. 10, 123. Figure 8A-C is human data that we lack."""

from ..claims import Experiment
from . import figures, reach

EXPERIMENTS = [
    Experiment("xu-1", figures.figure_1, 2),
    Experiment("xu-2", figures.figure_2, 1),
    Experiment("xu-3", figures.figure_3, 2),
    Experiment("xu-4", figures.figure_4, 10),
    Experiment("xu-5", figures.figure_5, 3),
    Experiment("xu-6", figures.figure_6, 70),
    Experiment("xu-7", figures.figure_7, 50),
    Experiment("xu-8", figures.figure_8, 40),
    Experiment("xu-reach", reach.reach_map, 300),
    Experiment("xu-readings", reach.readings, 70),
]
