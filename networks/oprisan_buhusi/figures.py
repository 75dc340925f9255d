"""The figures of both papers. We skip their first figures, which are data and diagrams."""

from ..claims import OUR_RULES, Experiment
from . import bmc, pre, spiking

EXPERIMENTS = [
    Experiment("pre-2", spiking.figure_2, 330),
    Experiment("pre-3", pre.figure_3, 10),
    Experiment("pre-4", pre.figure_4, 55),
    Experiment("pre-one-memory", pre.one_memory, 60),
    Experiment("pre-5", pre.figure_5, 200),
    Experiment("pre-appendix-b", pre.appendix_b, 10),
    Experiment("bmc-3", bmc.figure_3, 10),
    Experiment("bmc-4", bmc.figure_4, 35),
    Experiment("bmc-drugs", bmc.drugs, 50, counted_with=OUR_RULES),
    Experiment("bmc-threshold", bmc.dopamine_threshold, 10, counted_with=OUR_RULES),
]
