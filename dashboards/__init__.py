"""Figures, reports and the live page, drawn from results alone."""
