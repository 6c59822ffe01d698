"""What a car hears of the others, its place in the order, and what it announces."""
