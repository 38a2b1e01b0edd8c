"""Time: the months that a period covers, periods on a time line, the period of a day, and valuations."""
