"""What `listen --forever` and `station` share: a catalogue in a folder."""
