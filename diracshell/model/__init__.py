"""The model, and what a user says of it: units, terms, regions and formulas."""
