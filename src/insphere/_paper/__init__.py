"""The sphere method as Murty published it. "§" and numbered equations refer to his 2006 note."""
