"""cocotb benches, with the driver, scoreboard and runner that they share with users."""
