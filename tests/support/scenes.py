"""A scene of plain arrays, for the tests that call the model directly."""

import numpy as np


class ArrayScene:
    def __init__(self, layers, names):
        self.layers, self.names, self.shape = layers, names, layers[0].shape

    def read(self, window):
        return np.stack([layer[window.slices] for layer in self.layers])
