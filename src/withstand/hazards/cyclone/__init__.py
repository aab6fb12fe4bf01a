"""The hazard kind `cyclone`: the wind of tropical cyclones, from their tracks.

`catalogue` reads and chooses the storms, `passages` fills in what their tracks lack, `vortex`
turns each into short steps of Holland's model, and `wind_field` finds the peak wind at each place.
"""
