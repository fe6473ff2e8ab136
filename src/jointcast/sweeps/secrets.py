"""Keeping secrets from Hydra, which writes a sweep's settings to `multirun.yaml` and to the files of its jobs."""

import json
import os
from dataclasses import dataclass, field

from jointcast.config.overrides import alternatives, masked_words

VARIABLE = "JOINTCAST_SWEEP_SECRETS"
STAND_IN = "+secret_"


@dataclass
class Hidden:
    """For each override that holds a secret, the settings that it stands for: one, or those that it sweeps over."""

    words: list[list[str]] = field(default_factory=list)

    def hide(self, overrides: list[str]) -> list[str]:
        """With `+secret_0=0,1` in place of `model.api_key=a,b`."""
        pairs = zip(overrides, masked_words(overrides), strict=True)
        return [word if shown == word else self._stand_in(alternatives(word)) for word, shown in pairs]

    def restore(self, overrides: list[str]) -> list[str]:
        words = self.words or json.loads(os.environ.get(VARIABLE, "[]"))

        def restored(word: str) -> str:
            number, _, choice = word.removeprefix(STAND_IN).partition("=")
            return words[int(number)][int(choice)]

        return [restored(word) if word.startswith(STAND_IN) else word for word in overrides]

    def as_variables(self) -> dict[str, str]:
        """For jobs that are handed over in files: an empty `Hidden` finds the secrets in their environment."""
        return {VARIABLE: json.dumps(self.words)}

    def _stand_in(self, choices: list[str]) -> str:
        if choices not in self.words:
            self.words.append(choices)
        return f"{STAND_IN}{self.words.index(choices)}={','.join(map(str, range(len(choices))))}"
