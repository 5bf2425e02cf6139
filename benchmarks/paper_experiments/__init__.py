"""The paper's experiments. Each is a function from a `harness.Setup` to a `harness.Section`."""
