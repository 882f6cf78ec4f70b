"""What the classroom measures: races, exact surfaces, simulation studies and the bridge experiments."""
