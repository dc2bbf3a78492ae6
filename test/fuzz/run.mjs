// node run.mjs TARGET FOLDER. It prints what went wrong, as JSON: errors that are not ours, and inputs that pass a cap.
import { MheError } from 'mhe-executor'
import { damaged, reworded } from '../support/damage.mjs'
import { close, targets } from './targets.mjs'

const TRIES = Number(process.env.MHE_FUZZ_TRIES ?? 400)
const SEED = Number(process.env.MHE_FIRST_SEED ?? 1)
const MAX_PROCESSOR_MS = 5000
const MAX_RESIDENT_MB = 1000

const [sample, parse, share = 1] = await targets[process.argv[2]]()
await parse(sample)
const count = Math.ceil(TRIES * share)
const faults = []
let [tries, refused] = [0, 0]
for (const each of typeof sample === 'string'
  ? reworded(sample, count, SEED)
  : damaged(sample, count, SEED)) {
  const input = each.bytes ?? each
  const note = (fault) =>
    faults.push({
      try: tries,
      fault,
      input: typeof input === 'string' ? input.replace(/(.{1,5}?)\1{99,}/gs, '$1…') : undefined,
    })
  const before = process.cpuUsage()
  try {
    await parse(input)
  } catch (error) {
    refused++
    if (!(error instanceof MheError) || error.code === 'INTERNAL') note(String(error.stack).slice(0, 500))
  }
  const { user, system } = process.cpuUsage(before)
  if (user + system > 1000 * MAX_PROCESSOR_MS) note('over the cap on time')
  if (process.resourceUsage().maxRSS > 1000 * MAX_RESIDENT_MB) note('over the cap on memory')
  if (faults.length >= 3) break
  tries++
}
await close()
console.log(JSON.stringify({ refused, faults }))
