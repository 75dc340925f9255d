"""`analyze`, which treats real and simulated data alike."""
