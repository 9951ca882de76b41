"""Running outside tools, and among them synthesis and place-and-route."""
