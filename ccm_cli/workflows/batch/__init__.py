"""The one way to run over files: on all cores or a cluster, each file isolated and under a time limit."""
