"""Results on Matplotlib axes. Each function takes a result, and the axes to draw on."""

from .behaviour import psychometric, rate_curves, reproduction, start_stop
from .models import (
    distributions,
    drug_course,
    envelopes,
    pacemaker_input,
    sd_against_target,
    trial_course,
)
from .style import COLOURS, MARKERS, finish, panels

__all__ = [
    "COLOURS",
    "MARKERS",
    "distributions",
    "drug_course",
    "envelopes",
    "finish",
    "pacemaker_input",
    "panels",
    "psychometric",
    "rate_curves",
    "reproduction",
    "sd_against_target",
    "start_stop",
    "trial_course",
]
