"""The user's own data.

    source -> text, excel, frames -> table -> layouts -> readings -> calendar and grid -> panel

A reader either knows, or guesses with a warning, or refuses; warnings and refusals name the key that settles it.
"""
