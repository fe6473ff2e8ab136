"""Looking at the words of a command line before they are composed."""


def key_of(word: str) -> str:
    return word.partition("=")[0]


def with_file_implied(words: list[str]) -> list[str]:
    """`dataset.path` alone means `dataset=file`."""
    keys = set(map(key_of, words))
    return ["dataset=file"] * ("dataset.path" in keys and not keys & {"dataset", "+experiment"}) + words
