"""One description of a run, the choice of its route, the recorder, and `Result`."""
