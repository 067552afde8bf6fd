"""The model: its schemes, its rate tables, its stored form and its closed vessel."""

from .._legacy import forward

__getattr__ = forward("flocpbm._public.model", "Model")
