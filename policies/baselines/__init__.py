"""What the paper's procedures and the agents are measured against."""
