"""What a model is made of: units, regions, formulas, terms, and the system that they give."""
