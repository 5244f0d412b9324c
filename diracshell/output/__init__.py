"""A result as files, figures and a web page."""
