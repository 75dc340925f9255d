"""The rival models. Their papers were read as abstracts only, so the settings are ours."""

from ..claims import OUR_RULES, RIVALS, Experiment
from . import gavornik, gibbon, shankar_howard, simen

EXPERIMENTS = [
    Experiment("simen", simen.run, 15, counted_with=RIVALS),
    Experiment("gibbon", gibbon.run, 30, counted_with=RIVALS),
    Experiment("shankar", shankar_howard.run, 20, counted_with=RIVALS),
    # Its learning rule is our reconstruction.
    Experiment("gavornik", gavornik.run, 60, counted_with=OUR_RULES),
]
