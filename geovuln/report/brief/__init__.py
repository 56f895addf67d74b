"""The brief: a run's story and one map, on one page of PDF."""
