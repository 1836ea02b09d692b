"""The search for the best plan, and the conventional rule that it is compared with."""
