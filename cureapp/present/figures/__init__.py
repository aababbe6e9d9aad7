"""The figures, each as a Chart."""
