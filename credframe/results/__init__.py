"""Reading a result again: what it is, which of its columns are ours, and the exhibits that models share."""
