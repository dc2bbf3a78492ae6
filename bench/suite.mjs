// Runs one suite and prints its rows as JSON. To profile one: node --cpu-prof bench/suite.mjs cluster
const { default: measure } = await import(`./${process.argv[2]}.mjs`)
const rows = []
for await (const found of measure()) rows.push(found)
console.log(JSON.stringify(rows))
