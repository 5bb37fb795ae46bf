"""The replication study. Its modules are private: use the workflow or the `ssubgd` command."""
