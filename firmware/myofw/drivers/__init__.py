"""One class per chip. A driver is given its bus and knows no pin numbers."""
