"""The models as SQL: the text, its dialects, and the engines and connections that run it."""
