"""Checks on other processors, systems and clusters, which one Debian machine stands in for."""
