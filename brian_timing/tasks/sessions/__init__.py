"""Closed-loop sessions: a task, its state machine in Brian objects, and the log."""
