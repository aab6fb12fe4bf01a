"""Parts of a study that are of use alone: a road network, an equilibrium, a fragility function."""
