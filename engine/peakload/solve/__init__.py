"""The verbs: from checked inputs to labelled results."""
