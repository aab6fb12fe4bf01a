# Each plan as a `set`, for a stress test or an option.
budget:
  upgrades.planned brace:
    applies_to:
      id: [hall]
    strength: 2.0
