"""Users' functions, of position and of the state: calling them, checking them and tabulating them."""
