# Does smoking go with relapse, at the same age? The three clinics' patients are made up.
type: regression
name: relapse among made-up patients
family: logistic
outcome: relapse
predictors: [age, smoker]
categories: { smoker: [never, former, current] }
