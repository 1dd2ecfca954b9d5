"""What `minimize` adds around any method: coordinates, a memory of points, exact equalities and rules to stop."""
