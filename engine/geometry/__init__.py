"""Shapes of sources and streets, and the receptors along them."""
