"""What we add to NYU's steps. Each is off unless an argument asks for it."""
