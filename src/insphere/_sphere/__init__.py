"""The sphere method: the loop, its centrings, its descent, and the forms that it runs on."""
