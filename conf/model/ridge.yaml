# @package _global_
# Linear regression on the inputs that MRN reads. See docs/models/mrn.md.
model:
  name: ridge
  label: ridge
  context: null        # the target's own past; null: driver_context, or a week or seven seasons if there is a season
  driver_context: 10
  penalty: null        # null: the one that validates best
  regression: true

tuned:
  model:
    clip: true
