"""The signals that can be scored."""

# Each signal, and the signal of the model that scores it.
MODEL_FOR = {"rr": "rr", "ecg": "rr", "belt": "belt", "flow": "belt", "acc": "belt"}
