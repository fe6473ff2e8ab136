"""The aids, which go around any network: scaling, anchors, lag features, the marginal head, damping and mixup."""
