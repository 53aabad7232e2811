"""Many stocks fitted together, each informed by the others."""
