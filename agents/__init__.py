"""The agents, their coordinator, and the backends that carry their messages."""
