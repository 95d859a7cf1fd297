"""The compiler's decorators, elementary functions, curves and random streams."""
