"""Checks on other processors, systems and clusters, all emulated on one Debian machine."""
