"""What more than one strategy needs: line-ups, the balance of a step, and the repair of a plan."""
