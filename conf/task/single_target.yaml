# One series, scored on the one step `horizon` ahead, at every origin of the last fifth. The split is 60/20/20.
defaults: [common, _self_]
name: single_target
