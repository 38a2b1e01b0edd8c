"""A review of one or more results: `review` holds its content, and `page` and `workbook` lay it out."""
