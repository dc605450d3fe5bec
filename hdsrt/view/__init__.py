"""What a subscriber sees, for people: a table in the terminal and a page in the browser."""
