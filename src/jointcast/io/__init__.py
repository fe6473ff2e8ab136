"""The user's own data: `formats` give a table, `infer` guesses its schema, and `read` follows that to a panel.

There are three outcomes: the right reading, a harmless repair with a warning, or a refusal that names the key.
"""
