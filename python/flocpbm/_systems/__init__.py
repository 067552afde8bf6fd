"""Whatever can be run, behind one interface: `base.System`. Layers above know no other."""
