"""One plan for a board: as a page, a workbook, or layers for a GIS."""
