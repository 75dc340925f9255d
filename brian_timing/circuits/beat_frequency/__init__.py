"""The striatal beat frequency model of Oprisan & Buhusi (2013)."""
