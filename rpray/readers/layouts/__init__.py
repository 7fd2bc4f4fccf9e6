"""What a table's rows and columns mean: points, pairs, a matrix, roads or weights."""
