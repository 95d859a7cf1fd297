"""Training with Stable-Baselines3. Of these modules, only `settings` imports without the `train` extra."""
