"""How the agents of a `padmm` run came to agree: through the run, and step by step."""
