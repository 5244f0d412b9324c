"""From a soup of triangles to a clean surface: welding, winding, unions and holes."""
