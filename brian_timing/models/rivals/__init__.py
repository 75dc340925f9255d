"""Rival models. Each is a plain builder, which is found and run as a user's own is."""

# A model's name, and its builder as module:function.
ADDRESSES = {
    "drift-diffusion": "brian_timing.models.drift_diffusion:drift_diffusion",
    "pacemaker-accumulator": "brian_timing.models.pacemaker_accumulator:pacemaker_accumulator",
    "time-cells": "brian_timing.models.time_cells:time_cells",
    "recurrent-reward": f"{__name__}.recurrent_reward:recurrent_reward",
}
