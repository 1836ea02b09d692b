"""The single-line diagram."""
