"""Labelled data, and the record of how it was made. Nothing here draws or writes."""
