"""The scenario file format, the profile readers and the bundled ships."""
