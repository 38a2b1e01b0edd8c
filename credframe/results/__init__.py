"""Reading a result again: which of its columns are keys, segments and parameters."""
