"""What corridors and networks share: an episode's rules, the levers, and the engine's clocks and checks."""
