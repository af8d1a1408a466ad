"""The compiled steps of the Kalman filters."""
