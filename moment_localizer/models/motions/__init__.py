"""How the state moves: one file for each source of motion."""
