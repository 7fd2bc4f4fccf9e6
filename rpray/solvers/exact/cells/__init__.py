"""The cell search: a second way to a proof, which is faster than branch-and-cut when p is small."""
