LiveScorer=None
