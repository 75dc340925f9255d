"""What a model is put through: plain trials, behavioural tasks and protocols."""
