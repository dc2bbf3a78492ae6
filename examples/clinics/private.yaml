# A private answer on the made-up clinics. Every count has noise, which limits what it tells of any one row.
type: crosstab
name: relapse by smoking, with noise
rows: { column: smoker, categories: [never, former, current] }
columns: { column: relapse, categories: [0, 1] }
epsilon: 1
