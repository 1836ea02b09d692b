"""One run of a scenario: planning, planning again after each surprise, and checking what came of it."""
