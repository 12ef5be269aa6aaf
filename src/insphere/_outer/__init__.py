"""Methods that call the driver many times."""
