"""Models whose levels move: `histories` lays out the data, `previous` resumes, and `recursion` serves them both."""
