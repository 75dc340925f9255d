"""The pacemakers with STDP of Xu & Baker (2016)."""
