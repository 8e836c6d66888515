"""The job behind the map tool: why one pixel has its slope."""
