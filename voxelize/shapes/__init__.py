"""Surfaces made from dimensions, height maps and image stacks."""
