"""How far a number can be trusted: checks on shapes, terms and states, and error bars."""
