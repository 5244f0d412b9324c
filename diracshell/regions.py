"""Parts of a surface, or for `gates` of space. Combine them with &, | and ~.

Wherever a region is asked for, these also do: a function of position or a formula that is true
inside, the name of a group in the mesh's file, or a closed `Surface`.
"""

from .physics.regions import Region, ball, box, coat, cylinder, group, half_space, inside, where

__all__ = ["Region", "ball", "box", "coat", "cylinder", "group", "half_space", "inside", "where"]
