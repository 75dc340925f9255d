"""The stochastic stop-watch of Almeida & Ledberg (2010)."""
