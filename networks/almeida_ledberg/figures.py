"""Figures 1-10, and section 6."""

from ..claims import Experiment
from . import abstract_figures as abstract
from . import extensions
from . import neuronal_figures as neuronal

EXPERIMENTS = [
    Experiment("almeida-1", abstract.figure_1, 2),
    Experiment("almeida-2", abstract.figure_2, 2),
    Experiment("almeida-3", abstract.figure_3, 4, 15),
    Experiment("almeida-4", neuronal.figure_4, 25),
    Experiment("almeida-5", neuronal.figure_5, 10),
    Experiment("almeida-6", neuronal.figure_6, 10),
    Experiment("almeida-7", neuronal.figure_7, 40, 900),
    Experiment("almeida-8", neuronal.figure_8, 90, 400),
    Experiment("almeida-9", neuronal.figure_9, 370, 7000),
    Experiment("almeida-10", neuronal.figure_10, 120, 700),
    Experiment("almeida-interactions", extensions.interactions, 160),
    Experiment("almeida-noises", extensions.noises, 110),
    Experiment("almeida-other-units", extensions.other_units, 30),
]
