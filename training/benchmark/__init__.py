"""Running policies on the same episodes, and reporting how they did."""
