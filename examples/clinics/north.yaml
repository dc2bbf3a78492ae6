# The policy of the made-up clinic north. The operator sees the columns, and what is left of the budget.
version: 2
tables:
  patients:
    file: north.csv
    columns:
      age: { min: 18, max: 110 }
      smoker: { categories: [never, former, current] }
      relapse: { categories: [0, 1] }
    budget: 4
exact: ask
