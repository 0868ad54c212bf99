"""The forecast hubs' world: their files and weeks, and how they score a forecast."""
