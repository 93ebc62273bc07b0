"""Regression learners and the super learner over them. They know nothing of treatments."""
