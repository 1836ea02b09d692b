"""Questions that take many cases to answer."""
