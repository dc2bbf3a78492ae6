// Nodes of release 0.2 play a model beside ours, and replay its stored rounds. So no bit of a round may differ.
// released-rounds.json was recorded from that release (9fb3e7a), with `recording`. Never record it from this code.
import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { regression } from '../../../src/analyses/regression/regression.js'
import { formatCsv, formatJson } from '../../../src/analyses/result/formats.js'
import { shapeOf } from '../../../src/analyses/result/released-shapes.js'
import { recording, releasedModels } from './made-up.js'
import { prepare } from './support.js'

const recorded = JSON.parse(readFileSync(new URL('released-rounds.json', import.meta.url), 'utf8'))
const models = releasedModels()
const digestOf = (text) => createHash('sha256').update(text).digest('hex').slice(0, 12)

test.each(Object.keys(recorded))('%s: the rounds, the JSON and the CSV are those of 0.2', async (name) => {
  const [header, sites, fields, minRows] = models[name]
  const { plain, run } = await prepare(header, sites, fields, minRows, regression.released)
  const lines = []
  const result = await run(recording(plain, lines))
  const { json, sheet } = shapeOf('regression')
  lines.push(`json ${digestOf(formatJson(json(result)))}`, `csv ${digestOf(formatCsv(sheet(result)))}`)
  expect(lines).toEqual(recorded[name].split(', '))
})
