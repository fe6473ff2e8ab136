"""Every source of data becomes a panel here, and nothing later knows the source."""
