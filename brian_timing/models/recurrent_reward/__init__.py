"""A recurrent network whose activity lasts until the reward."""
