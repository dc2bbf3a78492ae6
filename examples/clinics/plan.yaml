# Does smoking go with relapse, at the same age? The three clinics' patients are made up.
type: plan
name: relapse among made-up patients
categories: { smoker: [never, former, current], relapse: [0, 1] }
analyses:
  patients: { type: describe, groupBy: relapse, columns: [age, smoker] }
  model: { type: regression, family: logistic, formula: relapse ~ age + smoker }
