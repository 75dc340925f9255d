"""The engine compiles Brian networks and runs them. docs/engine.md describes its design."""
