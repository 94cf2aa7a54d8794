"""What stands behind the front doors: the runner, the registry, and parts that doors share. Not public."""
