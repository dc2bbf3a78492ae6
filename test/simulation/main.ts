// The program that bundle.mjs builds: STORY FIRST COUNT [MOST_FAILURES]. It prints what came of those seeds, as JSON.
import './stand-ins/abort.js'
import * as light from './light.js'
import { Totals } from './storm.js'
import * as sumKey from './sum-key.js'

const [story, first, count, mostFailures = 20] = process.argv.slice(2)
const { simulate } = { light, 'sum-key': sumKey }[story]
const totals = new Totals()
const failures = []
let seed = Number(first)

const fail = (error) => failures.push({ seed, error: `${error.code ?? ''} ${error.message}` })
process.on('unhandledRejection', fail)
// Errors are made all the time, and their stacks cost more than they tell.
Error.stackTraceLimit = 0
for (; seed < Number(first) + Number(count) && failures.length < Number(mostFailures); seed++) {
  await simulate(seed, totals).catch(fail)
}
console.log(JSON.stringify({ seeds: seed - Number(first), failures, totals }))
