"""The stored rule: rule.json, and its advice for new patients."""
