"""A seeded synthetic fleet."""
