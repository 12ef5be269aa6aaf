"""From a rough answer or ray to an exact one."""
