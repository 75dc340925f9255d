"""Results on Matplotlib axes. Each function takes a result, and the axes to draw on."""

from .behaviour import psychometric, rate_curves, reproduction, start_stop
from .models import distributions, envelopes, pacemaker_input, sd_against_target, trial_course

__all__ = [
    "distributions",
    "envelopes",
    "pacemaker_input",
    "psychometric",
    "rate_curves",
    "reproduction",
    "sd_against_target",
    "start_stop",
    "trial_course",
]
