"""make lives: packs drawn at random live through drawn events, judged by five rules."""
