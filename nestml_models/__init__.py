"""The NESTML cell models: the only definition of what NEST integrates."""
