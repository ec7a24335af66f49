"""The regression of one level on its causes. The search tests with it, and the model fits with it.

scale(y(t)) = calendar(t) + sum over terms of response(t) + noise(t)
"""
