"""The scorecard, which says which model shows which experimental finding."""
