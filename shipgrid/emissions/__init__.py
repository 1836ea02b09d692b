"""What burning a fuel emits, and what FuelEU Maritime, the EU ETS and the CII make of that. All are estimates."""
