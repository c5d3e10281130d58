"""Each verb's methods in order, and the choice among them. Every refusal is declared here."""
