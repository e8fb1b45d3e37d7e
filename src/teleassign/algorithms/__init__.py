"""The solution methods, and what they share."""
