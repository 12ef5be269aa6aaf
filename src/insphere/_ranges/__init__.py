"""How far each cost and each side can move."""
