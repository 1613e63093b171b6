"""Random networks: the paper's two scenarios, with their positions, path loss and fading."""
