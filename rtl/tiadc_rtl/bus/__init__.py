"""`--control axi-lite`: a slave on the bus clock, registers on the sample clock, and the crossing between."""
