"""The search under uncertainty. docs/uncertainty-method.md has the figures."""
